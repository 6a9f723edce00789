package origin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/input/syntax"
)

// input is some rows that take the place of one of a view's tables or readers.
type input struct {
	// table is the table, or else reader is the SQL of the reader.
	table  *algebra.Table
	reader string
	// sql is the SELECT of the rows. If they are numbered, it has a last column that tells them apart.
	sql      string
	numbered bool
}

// tableRows returns the input for some rows of a table, given as a subquery with RowColumn.
func tableRows(t *algebra.Table, rows string) input {
	sql := fmt.Sprintf("SELECT %s, %s FROM %s", backend.List(t.ColumnNames()), RowColumn, rows)
	return input{table: t, sql: sql, numbered: true}
}

// is reports whether a source is the table or reader whose place the rows take.
func (in input) is(s *algebra.Source) bool {
	if s.Opaque != nil {
		return s.Opaque.SQL == in.reader
	}
	return s.Table != nil && s.Table == in.table
}

// replace makes a source read the rows, and returns the column that numbers them, or nil.
func (in input) replace(s *algebra.Source) *algebra.Expr {
	if s.Table != nil {
		number := algebra.Column{Name: strings.Trim(RowColumn, `"`)}
		columns := append(slices.Clone(s.Table.Columns), number)
		s.Table = &algebra.Table{Name: s.Table.Name, Columns: columns, View: in.sql, Place: algebra.Inline}
		return s.Column(len(columns) - 1)
	}

	s.Opaque.SQL = in.sql
	if !in.numbered {
		return nil
	}
	s.Opaque.Columns++
	return s.Column(s.Opaque.Columns - 1)
}

// extent says what becomes of the branches of a UNION ALL that do not read an input.
type extent bool

const (
	onlyThese   extent = true
	withTheRest extent = false
)

func (v view) allRows(ctx context.Context) (string, error) {
	in, err := v.trackedInputs(ctx)
	if err != nil {
		return "", err
	}
	readers, err := v.surveyReaders(ctx, in.Readers)
	if err != nil {
		return "", err
	}
	return v.rowsOf(ctx, in, readers)
}

// rowsOf is allRows for these states of the view's readers. If the view has one input, and only adds up what each of
// its rows gives, the subquery reads no file that arrives later.
func (v view) rowsOf(ctx context.Context, in *syntax.Inputs, readers []readerState) (string, error) {
	var sole input
	switch {
	case len(in.Readers) == 1 && len(in.Tables) == 0:
		sole = fileRows(in.Readers[0], readers[0])
	case len(in.Readers) == 0 && len(in.Tables) == 1:
		table, err := v.below(ctx, in.Tables[0])
		if err != nil {
			return "", err
		}
		rows, err := AllRows(ctx, v.engine, table)
		if err != nil {
			return "", err
		}
		sole = tableRows(table, rows)
	}

	if sole.sql != "" {
		if rows, err := v.rowsFrom(ctx, in, readers, sole, withTheRest, 0); rows != "" || err != nil {
			return rows, err
		}
	}
	return v.numberByContent(backend.Table(v.table), 0), nil
}

// rowsFrom returns a subquery of the view's rows, with RowColumn, where some rows take the place of one of its inputs.
// It is empty unless each row of that input adds its own rows to the view, whatever the others are. earlier counts the
// view's rows that come before these.
func (v view) rowsFrom(
	ctx context.Context, in *syntax.Inputs, readers []readerState, rows input, only extent, earlier int64,
) (string, error) {
	catalog := newKnownReaders(v.engine, in.Readers, readers)
	stmt, err := bind.Select(ctx, catalog, "FROM "+backend.Table(v.table), nil)
	if err != nil || stmt.Root.Query == nil || stmt.Sketched || stmt.Spread {
		return "", ctx.Err()
	}

	plan := stmt.Root.Query
	if len(plan.Select) != len(v.table.Columns) || countReads(stmt.Root, rows) != 1 {
		return "", nil
	}
	path := linearPath(stmt.Root, rows)
	if path == nil {
		return "", nil
	}
	if only == onlyThese {
		catalog.emptyOtherBranches(path)
	}

	for i, c := range v.table.Columns {
		plan.Select[i].Alias = c.Name
	}
	number := carry(rows.replace(path[len(path)-1]), path)
	if number != nil {
		plan.Select = slices.Insert(plan.Select, 0, algebra.Output{Expr: number, Alias: strings.Trim(RowColumn, `"`)})
	}

	sql, _ := backend.Statement(plan, nil)
	if number == nil {
		return v.numberByContent("("+sql+")", earlier), nil
	}
	return "(" + sql + ")", nil
}

// numberByContent returns a subquery of some of the view's rows with RowColumn, which counts them from earlier on.
// They are sorted by their values, so that threads cannot sway it. A floating-point value comes last, since its last
// digits depend on the threads if it is a sum.
func (v view) numberByContent(from string, earlier int64) string {
	exact := []string{"0"}
	var floats []string
	for _, c := range v.table.Columns {
		if c.Type == "DOUBLE" || c.Type == "FLOAT" {
			floats = append(floats, backend.Ident(c.Name))
		} else {
			exact = append(exact, backend.Ident(c.Name))
		}
	}

	keys := append([]string{"hash(" + strings.Join(exact, ", ") + ")"}, floats...)
	return fmt.Sprintf("(SELECT %d + row_number() OVER (ORDER BY %s) AS %s, * FROM %s)",
		earlier, strings.Join(keys, ", "), RowColumn, from)
}

// countReads counts the places under a source that read an input.
func countReads(s *algebra.Source, rows input) int {
	if rows.is(s) {
		return 1
	}

	reads := 0
	if s.Query != nil {
		for inner := range s.Query.Sources() {
			reads += countReads(inner, rows)
		}
	}
	return reads
}

// linearPath returns the sources from s down to the one that reads an input, or nil unless all blocks on the way
// only filter, project, join and add its rows to others.
func linearPath(s *algebra.Source, rows input) []*algebra.Source {
	if rows.is(s) {
		return []*algebra.Source{s}
	}

	q := s.Query
	if q == nil || q.Combine != "" || q.Grouped || q.Distinct || q.Limited() || q.Has(algebra.KindWindow) {
		return nil
	}
	if slices.ContainsFunc(q.From, func(from *algebra.Source) bool { return from.Full }) {
		return nil
	}

	for _, from := range q.From {
		if path := linearPath(from, rows); path != nil && !from.Left {
			return append([]*algebra.Source{s}, path...)
		}
	}
	return nil
}

// carry passes a column of the last source of a path up to the first block, and returns it as that sees it.
// It returns nil if a join or a union on the way could repeat its values.
func carry(column *algebra.Expr, path []*algebra.Source) *algebra.Expr {
	blocks := path[:len(path)-1]
	if column == nil || slices.ContainsFunc(blocks, func(s *algebra.Source) bool { return len(s.Query.From) > 1 }) {
		return nil
	}

	for _, block := range slices.Backward(blocks[1:]) {
		column = block.Output(column)
	}
	return column
}

// knownReaders is a catalog that describes a view's readers from their states, and so opens no file.
// It describes nothing else, so that no other part of a plan can be opaque.
type knownReaders struct {
	*backend.Engine
	// columns holds those of each reader by its SQL.
	columns map[string][]algebra.Column
}

func newKnownReaders(engine *backend.Engine, readers []syntax.Reader, states []readerState) knownReaders {
	known := knownReaders{engine, map[string][]algebra.Column{}}
	for i, reader := range readers {
		columns := make([]algebra.Column, len(states[i].Columns))
		for j, c := range states[i].Columns {
			columns[j] = algebra.Column{Name: c.Name, Type: c.Type}
			if j < len(reader.Aliases) {
				columns[j].Name = reader.Aliases[j]
			}
		}
		known.columns[reader.SQL] = columns
	}
	return known
}

// Describe implements algebra.Catalog.
func (k knownReaders) Describe(_ context.Context, sql string, _ ...any) ([]algebra.Column, error) {
	if columns, ok := k.columns[sql]; ok {
		return columns, nil
	}
	return nil, errors.ErrUnsupported
}

// emptyOtherBranches takes the rows out of each branch of a union that is off the path. Its types still count.
func (k knownReaders) emptyOtherBranches(path []*algebra.Source) {
	for i, s := range path[:len(path)-1] {
		for _, branch := range s.Query.From {
			if s.Query.Union && branch != path[i+1] {
				k.empty(branch)
			}
		}
	}
}

// empty makes a source give no rows, and open no file.
func (k knownReaders) empty(s *algebra.Source) {
	switch {
	case s.Opaque != nil:
		s.Opaque.SQL = syntax.SelectNone(k.columns[s.Opaque.SQL])
	case s.Query != nil:
		for inner := range s.Query.Sources() {
			k.empty(inner)
		}
		if !s.Query.Union {
			s.Query.Limit = algebra.Number("0")
		}
	}
}
