package advisor

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/result"
)

const (
	// An entity has at least leastRowsPerEntity on average. An estimated count of distinct values can be a third off.
	leastRowsPerEntity = 2
	// maxCategories is the most values of a column that is a category. At most maxCounted of a kind are counted.
	maxCategories = 1000
	maxCounted    = 20
	// A category is skewed if its mean value has leastSkew times the rows of a rare one.
	leastSkew = 5
	// rareRows is what a value must have in a uniform sample, to be safe from a warning of few rows.
	rareRows = 2 * result.MinUnits
)

var (
	// discreteType matches the types that keys and categories have.
	discreteType = regexp.MustCompile(`^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|VARCHAR|UUID|BOOLEAN|ENUM\(.*\))$`)
	// keyName matches the names of keys, such as user_id, customerId and l_orderkey.
	keyName = regexp.MustCompile(`(?i:(^|[_ ])(id|no|number|email|ip)|key|[ug]uid)$|[a-z]I[dD]$`)
	// actorName matches those of the entities by which analysts most often count.
	actorName = regexp.MustCompile(`(?i)(^|[_ ])` +
		`(user|cust(omer)?|account|client|member|visitor|patient|player|subscriber)` +
		`[_ ]?(id|key|no|number|name|email|[ug]uid)?$`)
)

// profile is the statistics of a table's discrete columns.
type profile struct {
	*lab
	table *algebra.Table
	// from is the table in SQL, and rows its size. On a server it is only the table's first rows.
	from    string
	rows    int64
	columns []profiledColumn
}

type profiledColumn struct {
	algebra.Column
	// values estimates how many distinct ones it has.
	values int64
}

// readProfile takes one scan.
func readProfile(ctx context.Context, l *lab, t *algebra.Table) (*profile, error) {
	p := &profile{lab: l, table: t, from: backend.Table(t)}

	var names []string
	for _, c := range t.Columns {
		if discreteType.MatchString(c.Type) {
			p.columns = append(p.columns, profiledColumn{Column: c})
			names = append(names, c.Name)
		}
	}
	if len(names) == 0 {
		return p, nil
	}
	if l.db.Engine.Server != nil {
		p.from = backend.Table(glanceAt(t, l.sizes[t]))
	}

	outputs, targets := []string{"count(*)"}, []any{&p.rows}
	for i, name := range names {
		outputs = append(outputs, "approx_count_distinct(hash("+backend.Ident(name)+"))")
		targets = append(targets, &p.columns[i].values)
	}
	return p, duckdb.ScanRow(ctx, l.db.Engine, "SELECT "+strings.Join(outputs, ", ")+" FROM "+p.from, targets...)
}

// entityKey returns the column that is most likely to identify an entity with several rows, or "". It must be named
// or typed like a key, and have enough values for a sample. A person comes before a thing, and then the more numerous.
func (p *profile) entityKey(ctx context.Context) string {
	rank := func(c profiledColumn) int {
		switch {
		case float64(c.values)*p.usualRate(p.table) < result.MinUnits:
			return 0
		case actorName.MatchString(c.Name):
			return 2
		case keyName.MatchString(c.Name) || c.Type == "UUID":
			return 1
		}
		return 0
	}

	var best profiledColumn
	bestRank := 0
	for _, c := range p.columns {
		own := rank(c)
		isBetter := own > 0 && cmp.Or(cmp.Compare(own, bestRank), cmp.Compare(c.values, best.values)) > 0
		if isBetter && p.repeats(ctx, c) {
			best, bestRank = c, own
		}
	}
	return best.Name
}

// repeats reports whether a column's values have several rows each.
// The first rows of a server's table have fewer of each than all do, so there any repeat will do.
func (p *profile) repeats(ctx context.Context, c profiledColumn) bool {
	if p.rows >= leastRowsPerEntity*c.values {
		return true
	}
	return p.from != backend.Table(p.table) && !p.db.Engine.SeemsUnique(ctx, p.table, []string{c.Name})
}

// skewedCategory returns the column that has most to gain from strata, or "".
// Text comes before numbers, which may be measures with a long tail, and then the one with more rare values.
func (p *profile) skewedCategory(ctx context.Context) (string, error) {
	sampleRows := p.usualRate(p.table) * float64(p.sizes[p.table])
	categories := slices.DeleteFunc(slices.Clone(p.columns), func(c profiledColumn) bool {
		return c.values < 2 || c.values > maxCategories || float64(c.values)*result.MinUnits > sampleRows
	})

	for _, numbers := range []bool{false, true} {
		best, most := "", int64(0)
		counted := 0
		for _, c := range categories {
			if isInteger(c.Column) != numbers || counted == maxCounted {
				continue
			}
			counted++

			rare, err := p.countRareValues(ctx, c, sampleRows)
			if err != nil {
				return "", err
			}
			if rare > most {
				best, most = c.Name, rare
			}
		}
		if best != "" {
			return best, nil
		}
	}
	return "", nil
}

func isInteger(c algebra.Column) bool {
	return strings.HasSuffix(c.Type, "INT") || strings.HasSuffix(c.Type, "INTEGER")
}

// countRareValues counts those of which a uniform sample of so many rows has too few, and strata would have many more.
func (p *profile) countRareValues(ctx context.Context, c profiledColumn, sampleRows float64) (int64, error) {
	share := min(rareRows/sampleRows, 1/float64(leastSkew*c.values))
	const query = "SELECT count(*) FROM (SELECT 1 AS one FROM %s GROUP BY %s HAVING count(*) < %d)"
	return backend.Scalar[int64](ctx, p.db.Engine,
		fmt.Sprintf(query, p.from, backend.Ident(c.Name), int64(share*float64(p.rows))))
}
