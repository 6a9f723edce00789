package sample

import (
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/origin"
)

const (
	// rowColumn tells the rows of a frame apart.
	rowColumn = origin.RowColumn
	// placeColumn numbers the strata from 1, in the order of their values.
	placeColumn = `"abmq place"`
	// sizeColumn counts the rows of a cluster.
	sizeColumn = `"abmq n"`
)

// frame is the sampling frame, from which a sample is drawn: a table with the columns of its joins.
// Each of its tables has a place, which is 0 for the sampled one and counts the joins from 1.
type frame struct {
	table *algebra.Table
	// rows is a subquery of those rows of the table that the frame has, with rowColumn first.
	rows  string
	joins []design.Join
	// joined is true if rows has the columns of the joins already.
	joined bool
}

// frameName returns the name that a frame, and so its sample, has for a column of the table at a place.
func frameName(place int, column string) string {
	if place == 0 {
		return column
	}
	return design.Joined(place-1, column)
}

// tables returns the frame's by their place.
func (f *frame) tables() []*algebra.Table {
	tables := []*algebra.Table{f.table}
	for _, join := range f.joins {
		tables = append(tables, join.Table)
	}
	return tables
}

// columns names those of all tables of the frame.
func (f *frame) columns() []string {
	var names []string
	for place, t := range f.tables() {
		for _, c := range t.Columns {
			names = append(names, frameName(place, c.Name))
		}
	}
	return names
}

// origin returns the table and the column that one of the frame's comes from, or nothing if that has been dropped.
func (f *frame) origin(name string) (*algebra.Table, algebra.Column) {
	for place, t := range f.tables() {
		if t == nil {
			continue
		}
		for _, c := range t.Columns {
			if frameName(place, c.Name) == name {
				return t, c
			}
		}
	}
	return nil, algebra.Column{}
}

// resolve returns the frame's names of some columns that a user has named, without repeats.
func (f *frame) resolve(names []string) ([]string, error) {
	var resolved []string
	for _, name := range names {
		column, err := f.resolveOne(name)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(resolved, column) {
			resolved = append(resolved, column)
		}
	}
	return resolved, nil
}

// resolveOne returns the frame's name of a column, which may be qualified by its table.
// A column of the sampled table hides those of the same name in the joined ones.
func (f *frame) resolveOne(name string) (string, error) {
	var found, searched []string
	for place, t := range f.tables() {
		for _, c := range t.Columns {
			searched = append(searched, c.Name)
			if strings.EqualFold(name, c.Name) || strings.EqualFold(name, t.Name+"."+c.Name) {
				found = append(found, frameName(place, c.Name))
			}
		}
		if place == 0 && len(found) > 0 {
			break
		}
	}

	if len(found) != 1 {
		return "", fault.New(fault.ErrName, "%q is not the name of exactly one column of %s: %s",
			name, f.table.Name, fault.Hint(name, searched, "check the name"))
	}
	return found[0], nil
}

// sql returns the frame as a subquery, with rowColumn first. A row without a match in a join has NULLs for it.
func (f *frame) sql() string {
	if f.joined {
		return f.rows
	}

	text := f.rows
	for i, join := range f.joins {
		var columns []string
		for _, c := range join.Table.Columns {
			columns = append(columns, "j."+backend.Ident(c.Name)+" AS "+backend.Ident(design.Joined(i, c.Name)))
		}
		text = fmt.Sprintf("(SELECT f.*, %s FROM %s f LEFT JOIN %s j ON %s)",
			strings.Join(columns, ", "), text, backend.Table(join.Table), matches(join))
	}
	return text
}

// matches returns the condition on which a row j of the joined table matches a row f of the frame.
func matches(join design.Join) string {
	conditions := make([]string, len(join.On))
	for i, on := range join.On {
		conditions[i] = "j." + backend.Ident(on.Column) + " = f." + backend.Ident(on.Equals)
	}
	return strings.Join(conditions, " AND ")
}

// narrowSQL is sql without the joins that come after the last one that some columns need.
func (f *frame) narrowSQL(columns []string) string {
	narrow := frame{table: f.table, rows: f.rows, joined: f.joined}
	lacks := func(name string) bool { return !slices.Contains(narrow.columns(), name) }
	for slices.ContainsFunc(columns, lacks) {
		narrow.joins = f.joins[:len(narrow.joins)+1]
	}
	return narrow.sql()
}

// groupSizes returns a subquery of the values that some columns have together, with their rows in sizeColumn.
func (f *frame) groupSizes(columns []string) string {
	return fmt.Sprintf("(SELECT %[1]s, count(*) AS %[2]s FROM %[3]s GROUP BY %[1]s)",
		backend.List(columns), sizeColumn, f.narrowSQL(columns))
}
