package eligibility

import (
	"context"
	"slices"
	"strings"

	"github.com/abmq/abmq/internal/algebra"
)

// Keys verifies keys in the data. A name is never taken as proof.
type Keys interface {
	Rows(ctx context.Context, t *algebra.Table) (int64, error)
	// WorthChecking notes that a key of t would have spared grouping so many
	// rows, and reports whether checking one has become the cheaper course.
	WorthChecking(ctx context.Context, t *algebra.Table, spared int64) (bool, error)
	Unique(ctx context.Context, t *algebra.Table, columns []string) (bool, error)
}

// Dependencies is what the joins of a block are known to preserve.
type Dependencies struct {
	// Proved lists the dependencies in the order of their use, as (a)-->(b,c).
	Proved []string
	// OneRowPerUnit is true when the sampled row determines the joined row.
	OneRowPerUnit bool
}

// Derive follows equalities and verified keys outward from the sampled scan.
// It gives up on a table whose key would cost more to check than it saves.
func Derive(ctx context.Context, keys Keys, q *algebra.Query, scan *algebra.Source) (Dependencies, error) {
	d := Dependencies{Proved: []string{"(unit)-->(" + scan.Table.Name + ".*)"}}
	rows, err := keys.Rows(ctx, scan.Table)
	if err != nil {
		return d, err
	}
	known := map[int]string{scan.ID: scan.Table.Name}
	pending := slices.DeleteFunc(slices.Clone(q.From), func(s *algebra.Source) bool { return s == scan })
	for _, s := range pending {
		if s.Table == nil || s.Table.View != "" {
			return d, nil
		}
		if worth, err := keys.WorthChecking(ctx, s.Table, rows); !worth {
			return d, err
		}
	}
	for i := 0; i < len(pending); i++ {
		s := pending[i]
		conditions := q.Where
		if s.Left {
			conditions = s.On
		}
		columns, from := fixedColumns(s, conditions, known)
		if len(columns) == 0 {
			continue
		}
		unique, err := keys.Unique(ctx, s.Table, columns)
		if err != nil {
			return d, err
		}
		if unique {
			key := s.Table.Name + "." + strings.Join(columns, ","+s.Table.Name+".")
			d.Proved = append(d.Proved, "("+strings.Join(from, ",")+")-->("+key+")", "("+key+")-->("+s.Table.Name+".*)")
			known[s.ID] = s.Table.Name
			pending, i = slices.Delete(pending, i, i+1), -1
		}
	}
	d.OneRowPerUnit = len(pending) == 0
	return d, nil
}

// fixedColumns returns the columns of s that equal a column of a known source, and those columns.
func fixedColumns(s *algebra.Source, conditions []*algebra.Expr, known map[int]string) (columns, from []string) {
	for _, c := range conditions {
		if c.Kind != algebra.KindOperator || c.Name != "=" {
			continue
		}
		own, other := c.Args[0], c.Args[1]
		if other.Source == s.ID {
			own, other = other, own
		}
		name, isKnown := known[other.Source]
		if own.Kind == algebra.KindColumn && other.Kind == algebra.KindColumn && own.Source == s.ID && isKnown &&
			comparesExactly(own.Type, other.Type) && !slices.Contains(columns, own.Name) {
			columns, from = append(columns, own.Name), append(from, name+"."+other.Name)
		}
	}
	return columns, from
}

// comparesExactly reports whether equality needs no cast that could merge two
// key values, as '1' and '01' merge when compared with a number.
func comparesExactly(a, b string) bool {
	integers := []string{"TINYINT", "SMALLINT", "INTEGER", "BIGINT"}
	return a == b || slices.Contains(integers, a) && slices.Contains(integers, b)
}
