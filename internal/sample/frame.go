package sample

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

// rowColumn numbers the rows of a frame.
const rowColumn = `"abmq row"`

// frame is what a sample is drawn from: a table with the columns of its joins.
type frame struct {
	table *algebra.Table
	joins []design.Join
}

// newFrame binds the text of some joins, and checks that each gives a row at most one match.
func (s *Store) newFrame(ctx context.Context, t *algebra.Table, joins string) (*frame, error) {
	f := &frame{table: t}
	if joins == "" {
		return f, nil
	}
	text := "SELECT 1 FROM " + backend.Table(t) + "\n" + joins
	stmt, err := bind.Select(ctx, s.engine, text, nil)
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, text)
	}
	if _, err := s.engine.Describe(ctx, text); err != nil {
		return nil, duckdb.WrapError(ctx, err, "")
	}
	unfit := fault.New(fault.ErrOption, "a synopsis takes joins of stored tables on equal columns, like 'JOIN orders ON l_orderkey = o_orderkey': leave out anything else")
	q := stmt.Root.Query
	if q == nil || q.Grouped || q.Limited() || len(q.From) < 2 || q.From[0].Table != t {
		return nil, unfit
	}
	conditions, stored := slices.Clone(q.Where), map[int]func(string) string{q.From[0].ID: func(name string) string { return name }}
	for i, source := range q.From[1:] {
		if source.Table == nil || source.Table.Database != t.Database {
			return nil, unfit
		}
		join := design.Join{Table: source.Table}
		var columns []string
		conditions = slices.DeleteFunc(append(conditions, source.On...), func(c *algebra.Expr) bool {
			for side := 0; side < 2 && c.Is(algebra.KindOperator, "="); side++ {
				own, other := c.Args[side], c.Args[1-side]
				if own.Kind == algebra.KindColumn && other.Kind == algebra.KindColumn && own.Source == source.ID &&
					stored[other.Source] != nil && eligibility.ComparesExactly(own, other) {
					join.On, columns = append(join.On, design.Equality{Column: own.Name, Equals: stored[other.Source](other.Name)}), append(columns, own.Name)
					return true
				}
			}
			return false
		})
		if len(columns) == 0 {
			return nil, unfit
		}
		if unique, err := s.engine.Unique(ctx, source.Table, columns); err != nil {
			return nil, err
		} else if !unique {
			return nil, fault.New(fault.ErrData, "several rows of %s share a value of %s, and a synopsis needs at most one match for each row: "+
				"sample %[1]s instead, and join %[3]s to it", source.Table.Name, strings.Join(columns, ", "), t.Name)
		}
		if err := s.checkJoinCollations(ctx, f, join); err != nil {
			return nil, err
		}
		f.joins, stored[source.ID] = append(f.joins, join), func(name string) string { return design.Joined(i, name) }
	}
	if len(conditions) > 0 {
		return nil, unfit
	}
	return f, nil
}

// checkJoinCollations returns an error if a join compares its table's key under another collation than the one under which it is unique.
func (s *Store) checkJoinCollations(ctx context.Context, f *frame, join design.Join) error {
	for _, on := range join.On {
		other, err := s.keyCollations(ctx, f, []string{on.Equals})
		if err != nil {
			return err
		}
		own, err := s.keyCollations(ctx, &frame{table: join.Table}, []string{on.Column})
		if err != nil {
			return err
		}
		if other[0] == "" || other[0] == own[0] {
			continue
		}

		collated := backend.Ident(on.Column) + collateClause(other[0])
		repeats, err := backend.Scalar[bool](ctx, s.engine,
			fmt.Sprintf("SELECT count(DISTINCT %s) < count(DISTINCT %s) FROM %s", collated, backend.Ident(on.Column), backend.Table(join.Table)))
		if err != nil {
			return err
		}
		if repeats {
			return fault.New(fault.ErrData, "several values of %s.%s are equal under the join's collation %s, and a synopsis needs "+
				"at most one match for each row: leave out the join", join.Table.Name, on.Column, other[0])
		}
	}
	return nil
}

// resolve returns the frame's names of some columns, which may be qualified by their table.
func (f *frame) resolve(names []string) ([]string, error) {
	var out []string
	for _, name := range names {
		var found, all []string
		look := func(t *algebra.Table, stored func(string) string) {
			for _, c := range t.Columns {
				if all = append(all, c.Name); strings.EqualFold(name, c.Name) || strings.EqualFold(name, t.Name+"."+c.Name) {
					found = append(found, stored(c.Name))
				}
			}
		}
		if look(f.table, func(name string) string { return name }); len(found) == 0 {
			for i, join := range f.joins {
				look(join.Table, func(name string) string { return design.Joined(i, name) })
			}
		}
		if len(found) != 1 {
			return nil, fault.New(fault.ErrName, "%q is not the name of exactly one column of %s: %s", name, f.table.Name, fault.Hint(name, all, "check the name"))
		}
		if !slices.Contains(out, found[0]) {
			out = append(out, found[0])
		}
	}
	return out, nil
}

// sql returns the frame as a subquery, with rowColumn first. A row without a match keeps NULLs.
func (f *frame) sql() string {
	position := "rowid"
	if f.table.Has("rowid") {
		position = "row_number() OVER ()"
	}
	text := fmt.Sprintf("(SELECT %s AS %s, * FROM %s)", position, rowColumn, backend.Table(f.table))
	for i, join := range f.joins {
		var columns, conditions []string
		for _, c := range join.Table.Columns {
			columns = append(columns, "j."+backend.Ident(c.Name)+" AS "+backend.Ident(design.Joined(i, c.Name)))
		}
		for _, on := range join.On {
			conditions = append(conditions, "j."+backend.Ident(on.Column)+" = f."+backend.Ident(on.Equals))
		}
		text = fmt.Sprintf("(SELECT f.*, %s FROM %s f LEFT JOIN %s j ON %s)",
			strings.Join(columns, ", "), text, backend.Table(join.Table), strings.Join(conditions, " AND "))
	}
	return text
}

// narrow is sql without the joins that come after the last one that some columns need.
func (f *frame) narrow(columns []string) string {
	fewer := frame{table: f.table}
	for slices.ContainsFunc(columns, func(name string) bool { return !slices.Contains(fewer.columns(), name) }) {
		fewer.joins = f.joins[:len(fewer.joins)+1]
	}
	return fewer.sql()
}

// columns names those of the table and its joins.
func (f *frame) columns() []string {
	names := f.table.Names()
	for i, join := range f.joins {
		for _, c := range join.Table.Columns {
			names = append(names, design.Joined(i, c.Name))
		}
	}
	return names
}

// origin returns the column that one of the frame's comes from, with its table, or nothing if that is gone.
func (f *frame) origin(name string) (*algebra.Table, algebra.Column) {
	for place, t := range f.tables() {
		if t == nil {
			continue
		}
		for _, c := range t.Columns {
			if place == 0 && c.Name == name || place > 0 && design.Joined(place-1, c.Name) == name {
				return t, c
			}
		}
	}
	return nil, algebra.Column{}
}

// tables returns the table and then those of its joins.
func (f *frame) tables() []*algebra.Table {
	tables := []*algebra.Table{f.table}
	for _, join := range f.joins {
		tables = append(tables, join.Table)
	}
	return tables
}
