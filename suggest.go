package abmq

import (
	"cmp"
	"context"
	"fmt"
	"hash/crc32"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
	"github.com/abmq/abmq/lineage"
)

const (
	// fewGroups is the most groups for which a uniform sample is suggested before strata.
	fewGroups = 20
	// fewKeys is the most values of a column for which strata are suggested rather than clusters.
	fewKeys = 2000
	// A table of largeTable rows gets a smaller rate, as does one of half as many clusters.
	largeTable = 2_000_000
)

var plainWord = regexp.MustCompile(`^[\w./,%][\w./,%-]*$`)

// command spells a sample command on this database for a shell.
func (st *statement) command(verb string, args ...string) string {
	words := []string{"abmq", "sample", verb}
	if path := st.db.engine.Path; path != "" {
		args = slices.Concat([]string{"--db", path}, args)
	}
	for _, arg := range args {
		if !plainWord.MatchString(strings.TrimPrefix(arg, "--")) {
			arg = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
		}
		words = append(words, arg)
	}
	return strings.Join(words, " ")
}

// qualified returns the name by which a command finds a table.
func qualified(t *algebra.Table) string { return strings.TrimPrefix(t.Schema+".", "main.") + t.Name }

// suggest returns the clause that names a sample that would suit the query and does not exist yet, or "".
func (st *statement) suggest(ctx context.Context, existing []sample.Info) string {
	if st.Root.Query == nil {
		return ""
	}
	rows := map[*algebra.Table]int64{}
	var tables []*algebra.Table
	for _, t := range st.Root.Tables() {
		if n, err := st.db.engine.EstimatedRows(ctx, t); err == nil && t.Stored() && t.Database == st.db.engine.Database && rows[t] == 0 && n > 0 {
			rows[t], tables = n, append(tables, t)
		}
	}
	slices.SortStableFunc(tables, func(a, b *algebra.Table) int { return cmp.Compare(rows[b], rows[a]) })
	for _, t := range tables {
		if rows[t] < rows[tables[0]]/10 { // Sampling it would spare little.
			break
		}
		choices := slices.Concat([][]string{nil}, keyColumns(st.Root.Query, t))
		if groups := groupColumns(st.Root.Query, t); groups != nil && st.values(ctx, t, groups) > fewGroups {
			choices = slices.Insert(choices, 0, groups)
		}
		var specs []sample.Spec
		for _, columns := range choices {
			spec, ok := st.suitable(ctx, t, rows[t], columns)
			if !ok {
				continue
			}
			spec.Join = st.joinsToStore(ctx, t, int64(spec.Rate*float64(rows[t])))
			if allies := st.allies(t, spec, tables, rows); allies != "" {
				if offer := st.offer(t, spec, existing); offer != "" {
					return offer + allies
				}
				return ""
			}
			// While a larger table is read whole, clusters that have an ally in it would be better.
			if specs = append(specs, spec); t == tables[0] {
				break
			}
		}
		if len(specs) > 0 {
			return st.offer(t, specs[0], existing)
		}
	}
	if len(existing) == 0 && len(tables) == 0 {
		return ": name a table that is a sample with --resample"
	}
	return ""
}

func (st *statement) offer(t *algebra.Table, spec sample.Spec, existing []sample.Info) string {
	if slices.ContainsFunc(existing, func(info sample.Info) bool {
		return info.Base == t && !info.Spec.Scramble && slices.Equal(info.Design.StratifiedBy, spec.Stratify) && slices.Equal(info.Design.Key, spec.Cluster)
	}) {
		return ""
	}
	return "; this sample would suit it: " + st.creation(t, spec)
}

// creation returns the command that draws a sample, in backquotes.
func (st *statement) creation(t *algebra.Table, spec sample.Spec) string {
	args := []string{qualified(t), "--rate", fmt.Sprintf("%.4g%%", 100*spec.Rate)}
	if len(spec.Stratify) > 0 {
		args = append(args, "--stratify", strings.Join(spec.Stratify, ","))
	}
	if len(spec.Cluster) > 0 {
		args = append(args, "--cluster", strings.Join(spec.Cluster, ","))
	}
	if spec.Join != "" {
		// Its usual name would not tell it from a synopsis of other joins.
		args = append(args, "--join", spec.Join, "--name", fmt.Sprintf("%s_joined_%04x", t.Name, uint16(crc32.ChecksumIEEE(fmt.Append(nil, args, spec.Join)))))
	}
	return "`" + st.command("create", args...) + "`"
}

// imagined returns a design like that which a sample would have.
func imagined(t *algebra.Table, spec sample.Spec) *design.Design {
	d := design.Uniform(new(*t), 2, 4)
	d.Base, d.Numbered, d.StratifiedBy, d.Key, d.Reach = t, true, spec.Stratify, spec.Cluster, 1
	d.Hash = "present" // Samples that are yet to be drawn all get the engine's present hash.
	return d
}

// suitable returns a sample that is uniform, or else built on the columns, if the query would have a sound analytic form on it.
func (st *statement) suitable(ctx context.Context, t *algebra.Table, rows int64, columns []string) (sample.Spec, bool) {
	spec := sample.Spec{Rate: 0.1}
	if rows >= largeTable && len(columns) == 0 || rows >= 10*largeTable {
		spec.Rate = 0.01
	}
	var specs []sample.Spec
	if len(columns) == 0 {
		specs = append(specs, spec)
	} else {
		specs = append(specs, sample.Spec{Rate: spec.Rate, Stratify: columns}, sample.Spec{Rate: spec.Rate, Cluster: columns})
	}
	for _, spec := range specs {
		d := imagined(t, spec)
		fit, err := scale.Apply(st.Root.Query, []*design.Design{d}, nil)
		if err != nil || fit.Problem != nil || !(&algebra.Source{Query: fit.Plan}).Reads(d.Table) {
			continue
		}
		forms, err := rewrite.Apply(fit.Plan, rewrite.Options{Sampled: algebra.Sampled{d.Table}})
		if err != nil {
			continue
		}
		if program, err := lineage.Compile(forms[len(forms)-1], []*design.Design{d}, lineage.Options{}); err != nil || program.NotSmooth != "" {
			continue
		}
		if len(spec.Stratify) > 0 && st.values(ctx, t, columns) > fewKeys {
			continue
		}
		if len(spec.Cluster) > 0 && rows >= largeTable/2 && st.values(ctx, t, columns) >= largeTable/2 {
			spec.Rate = 0.01
		}
		return spec, st.groupsAreLarge(ctx, rows, spec.Rate)
	}
	return spec, false
}

// values estimates how many values some columns take together.
func (st *statement) values(ctx context.Context, t *algebra.Table, columns []string) int64 {
	n, err := st.db.engine.Distinct(ctx, t, columns)
	if err != nil {
		return fewKeys + 1
	}
	return n
}

// groupsAreLarge reports whether a sample could have enough rows of each output
// group, as far as the values of the plain columns among the group keys tell.
func (st *statement) groupsAreLarge(ctx context.Context, rows int64, rate float64) bool {
	for _, scan := range st.Root.Query.From {
		if columns := columnsOf(st.Root.Query.Keys, scan); scan.Table != nil && len(columns) > 0 {
			if float64(st.values(ctx, scan.Table, columns))*fewestUnits/3 > rate*float64(rows) {
				return false
			}
		}
	}
	return true
}

// columnsOf returns the names of those expressions that are plain columns of the scan.
func columnsOf(exprs []*algebra.Expr, scan *algebra.Source) (names []string) {
	for _, e := range exprs {
		if e.Kind == algebra.KindColumn && e.Source == scan.ID && !slices.Contains(names, e.Name) {
			names = append(names, e.Name)
		}
	}
	return names
}

// keyColumns returns the sets of a table's columns by which the plan groups, joins, partitions or counts.
func keyColumns(q *algebra.Query, t *algebra.Table) (sets [][]string) {
	add := func(columns []string) {
		if len(columns) > 0 && !slices.ContainsFunc(sets, func(set []string) bool { return slices.Equal(set, columns) }) {
			sets = append(sets, columns)
		}
	}
	for s := range q.Sources() {
		if s.Query != nil {
			for _, columns := range keyColumns(s.Query, t) {
				add(columns)
			}
		}
	}
	for _, scan := range q.From {
		if scan.Table != t {
			continue
		}
		var joined []*algebra.Expr
		add(columnsOf(q.Keys, scan))
		for e := range q.Expressions() {
			switch {
			case e.Kind == algebra.KindWindow:
				add(columnsOf(e.Args[1:], scan))
			case e.Distinct || e.Kind == algebra.KindAny:
				add(columnsOf(e.Args, scan))
			case e.Is(algebra.KindOperator, "=") && !slices.ContainsFunc(e.Args, (*algebra.Expr).Constant):
				joined = append(joined, e.Args...)
			}
		}
		add(columnsOf(joined, scan))
		for _, o := range q.Select {
			joined = append(joined, o.Expr)
		}
		for _, column := range columnsOf(joined, scan)[:min(len(columnsOf(joined, scan)), 8)] {
			add([]string{column})
		}
		for s := range q.Sources() {
			if s.Query != nil {
				add(columnsOf(s.Query.Free(), scan))
			}
		}
	}
	return sets
}

// suggestStrata returns the clause that names a sample with every group of the query, or "".
func (st *statement) suggestStrata(rt *route) string {
	info := rt.stored[0]
	columns := groupColumns(st.Root.Query, info.Base)
	if columns == nil || info.Spec.Declare {
		return ""
	}
	rate := max(math.Round(1000*float64(info.Rows)/float64(info.Population))/1000, 0.001)
	return st.offer(info.Base, sample.Spec{Rate: rate, Stratify: columns}, rt.stored)
}

// groupColumns returns the query's group keys if they are all plain columns of the table.
func groupColumns(q *algebra.Query, t *algebra.Table) []string {
	for _, scan := range q.From {
		if columns := columnsOf(q.Keys, scan); scan.Table == t && len(columns) == len(q.Keys) {
			return columns
		}
	}
	return nil
}
