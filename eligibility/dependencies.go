package eligibility

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
)

// Keys verifies keys in the data. A name is never taken as proof.
type Keys interface {
	Unique(ctx context.Context, t *algebra.Table, columns []string) (bool, error)
}

// Closure is what some values determine in the joined rows of a block, by the
// functional dependencies that its equalities and verified keys induce.
type Closure struct {
	// Proved lists the dependencies in the order of their use, as (a)-->(b,c).
	Proved []string

	keys  Keys
	names backend.Names
	q     *algebra.Query
	known []*algebra.Expr
	// rows marks the sources whose row is determined.
	rows map[int]bool
}

// NewClosure starts from nothing but the columns of outer blocks.
func NewClosure(keys Keys, names backend.Names, q *algebra.Query) *Closure {
	return &Closure{keys: keys, names: names, q: q, rows: map[int]bool{}}
}

// Complete reports whether the whole joined row is determined.
func (c *Closure) Complete() bool { return len(c.rows) == len(c.q.From) }

// Row reports whether a source's row is determined.
func (c *Closure) Row(s *algebra.Source) bool { return c.rows[s.ID] }

// determines reports whether an expression's value is determined.
func (c *Closure) determines(e *algebra.Expr) bool {
	switch {
	case slices.ContainsFunc(c.known, e.Equal):
		return true
	case e.Kind == algebra.KindColumn:
		return c.rows[e.Source] || !slices.ContainsFunc(c.q.From, func(s *algebra.Source) bool { return s.ID == e.Source })
	}
	return e.From == nil && e.Kind != algebra.KindAggregate && !slices.ContainsFunc(e.Args, func(arg *algebra.Expr) bool { return !c.determines(arg) })
}

// Add takes values, and the row of a source unless that is nil, as given.
func (c *Closure) Add(ctx context.Context, row *algebra.Source, values ...*algebra.Expr) error {
	if c.known = append(c.known, values...); row != nil {
		c.rows[row.ID], c.Proved = true, append(c.Proved, "(unit)-->("+c.names[row.ID]+".*)")
	}
	for grown := true; grown && !c.Complete(); {
		grown = false
		for _, condition := range c.q.Where {
			if column, from := c.fixes(condition); column != nil {
				c.known, grown = append(c.known, column), true
				c.note(from, column)
			}
		}
		for _, s := range c.q.From {
			if c.rows[s.ID] {
				continue
			}
			columns := c.fixedColumns(s)
			unique, err := c.unique(ctx, s, columns)
			if err != nil {
				return err
			}
			if unique {
				c.rows[s.ID], grown, c.Proved = true, true, append(c.Proved, c.spell(columns...)+"-->("+c.names[s.ID]+".*)")
			}
		}
	}
	return nil
}

func (c *Closure) spell(exprs ...*algebra.Expr) string {
	var texts []string
	for _, e := range exprs {
		if !e.Constant() {
			texts = append(texts, c.names.Expr(e))
		}
	}
	return "(" + strings.Join(texts, ",") + ")"
}

func (c *Closure) note(from, to *algebra.Expr) {
	c.Proved = append(c.Proved, c.spell(from)+"-->"+c.spell(to))
}

// fixes returns the column that an equality newly determines, if any, and the value that does so.
func (c *Closure) fixes(condition *algebra.Expr) (column, from *algebra.Expr) {
	if !condition.Is(algebra.KindOperator, "=") {
		return nil, nil
	}
	for i, column := range condition.Args {
		from := condition.Args[1-i]
		if column.Kind == algebra.KindColumn && !c.determines(column) && c.determines(from) && ComparesExactly(column, from) {
			return column, from
		}
	}
	return nil, nil
}

// fixedColumns returns the determined columns of a source. For the optional
// side of an outer join, those are the columns of its match, if it has one.
func (c *Closure) fixedColumns(s *algebra.Source) (columns []*algebra.Expr) {
	known := c.known
	if s.Left {
		known = nil
		for _, condition := range s.On {
			if condition.Contains(func(e *algebra.Expr) bool {
				return e.From != nil || e.Kind == algebra.KindColumn && e.Source != s.ID && !c.determines(e)
			}) {
				return nil
			}
			if column, _ := c.fixes(condition); column != nil {
				known = append(known, column)
			}
		}
	}
	for _, e := range known {
		if e.Kind == algebra.KindColumn && e.Source == s.ID && !slices.ContainsFunc(columns, e.Equal) {
			columns = append(columns, e)
		}
	}
	return columns
}

// unique reports whether no two rows of the source share these columns' values.
func (c *Closure) unique(ctx context.Context, s *algebra.Source, columns []*algebra.Expr) (bool, error) {
	if s.Left && len(columns) == 0 {
		return false, nil
	}
	if q := s.Query; q != nil {
		free := func(key *algebra.Expr) bool {
			return !slices.ContainsFunc(columns, func(column *algebra.Expr) bool { return q.Select[column.Position()].Expr.Equal(key) })
		}
		return q.Grouped && !slices.ContainsFunc(q.Keys, free) && !slices.ContainsFunc(q.Free(), func(e *algebra.Expr) bool { return !c.determines(e) }), nil
	}
	if s.Table == nil || s.Table.View != "" || len(columns) == 0 {
		return false, nil
	}
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = column.Name
	}
	return c.keys.Unique(ctx, s.Table, names)
}

var wholeNumber = regexp.MustCompile(`^-?\d+$`)

// ComparesExactly reports whether equality needs no cast that could merge two
// values of the column, as '1' and '01' merge when compared with a number.
func ComparesExactly(column, other *algebra.Expr) bool {
	isInteger := func(e *algebra.Expr) bool {
		return slices.Contains([]string{"TINYINT", "SMALLINT", "INTEGER", "BIGINT"}, e.Type) ||
			e.Kind == algebra.KindNumber && wholeNumber.MatchString(e.Name)
	}
	return other.Kind == algebra.KindString || column.Type != "" && column.Type == other.Type || isInteger(column) && isInteger(other)
}

// Catalog tells what checking keys would cost.
type Catalog interface {
	Keys
	EstimatedRows(ctx context.Context, t *algebra.Table) (int64, error)
	// WorthChecking notes that a key of t would have spared grouping so many
	// rows, and reports whether checking one has become the cheaper course.
	WorthChecking(ctx context.Context, t *algebra.Table, spared int64) (bool, error)
}

// OneRowPerUnit reports whether a sampled row gives at most one joined row in
// each group, which is Definition 9 of the paper. It gives up on a table whose
// key would cost more to check than it saves.
func OneRowPerUnit(ctx context.Context, cat Catalog, q *algebra.Query, scan *algebra.Source) (bool, error) {
	rows, err := cat.EstimatedRows(ctx, scan.Table)
	if err != nil {
		return false, err
	}
	for _, s := range q.From {
		if s == scan || s.Table == nil {
			continue
		}
		if worth, err := cat.WorthChecking(ctx, s.Table, rows); !worth {
			return false, err
		}
	}
	c := NewClosure(cat, nil, q)
	err = c.project(ctx, scan, q.Keys)
	return c.Complete(), err
}

// project adds a row and then, only if that leaves something open, some values.
func (c *Closure) project(ctx context.Context, row *algebra.Source, values []*algebra.Expr) error {
	if err := c.Add(ctx, row); err != nil {
		return err
	}
	return c.Add(ctx, nil, values...)
}
