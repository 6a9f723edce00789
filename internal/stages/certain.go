package stages

import (
	"bytes"
	"database/sql"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/stages/random"
)

// The narrow stage only compares and sorts certain values. DuckDB computes whatever else a query makes of them,
// so that types, rounding and calendars are its own.

// maxCertainRows bounds the rows that the narrow stage fetches from a table without a sample.
const maxCertainRows = 50_000

// evalCertain evaluates an expression that reads no estimate.
func (x *run) evalCertain(r *relation, e *expr) column {
	if c, ok := literalColumn(e, len(r.rows)); ok {
		return c
	}
	if c, ok := x.comparedWithText(r, e); ok {
		return c
	}

	var inputs []*expr
	var columns []column
	constants := x.ids.Subquery(nil)
	restated := e.Replace(func(n *expr) *expr {
		c, bound := r.lookup(n)
		if !bound || c.estimated || n.Constant() {
			return nil
		}

		i := slices.IndexFunc(inputs, n.Equal)
		if i < 0 {
			i = len(inputs)
			inputs = append(inputs, n)
			columns = append(columns, c)
		}
		return constants.Column(i + 1)
	})
	return x.compute(restated, constants, columns, len(r.rows))
}

// literalColumn returns the column of NULL, a string or a small integer. That of NULL has no type.
func literalColumn(e *expr, rows int) (column, bool) {
	repeated := func(typ string, value any) (column, bool) {
		return column{typ: typ, plain: slices.Repeat([]any{value}, rows)}, true
	}

	switch e.Kind {
	case algebra.KindString:
		return repeated("VARCHAR", e.Name)
	case algebra.KindKeyword:
		if e.Name == "NULL" {
			return repeated("", nil)
		}
	case algebra.KindNumber:
		if n, err := strconv.ParseInt(e.Name, 10, 32); err == nil {
			return repeated("INTEGER", int32(n))
		}
	}
	return column{}, false
}

// comparedWithText evaluates the condition that a column of text equals a string, of which a pivot has many.
func (x *run) comparedWithText(r *relation, e *expr) (column, bool) {
	if !e.Is(algebra.KindOperator, "=") || e.Args[1].Kind != algebra.KindString || x.Collates {
		return column{}, false
	}
	text, bound := r.lookup(e.Args[0])
	if !bound || text.typ != "VARCHAR" {
		return column{}, false
	}

	return column{typ: "BOOLEAN", plain: each(len(r.rows), func(i int) any {
		if text.plain[i] == nil {
			return nil
		}
		return text.plain[i] == e.Args[1].Name
	})}, true
}

func integers(numbers []int) column {
	return column{typ: "BIGINT", plain: each(len(numbers), func(i int) any { return int64(numbers[i]) })}
}

// compute has the engine evaluate an expression over a source that has a row's number, and then the columns.
func (x *run) compute(e *expr, source *algebra.Source, columns []column, rows int) column {
	out := column{plain: make([]any, rows)}
	if x.idle() {
		return out
	}

	statement := &algebra.Query{From: []*algebra.Source{source}}
	statement.Select = []algebra.Output{{Expr: source.Column(0)}, {Expr: e}}
	needsServer := hasSubquery(e) && x.Engine.Server != nil
	source.Query = x.constants(append([]column{integers(upTo(rows))}, columns...), needsServer)
	for _, c := range columns {
		x.comparable(c)
	}

	keep := func(row []any) error {
		out.plain[row[0].(int64)] = row[1]
		return nil
	}
	var types []string
	if needsServer {
		types = x.fetch(statement, keep)
	} else {
		types = x.fetchLocally(statement, keep)
	}

	if types != nil {
		out.typ = types[1]
	}
	return out
}

// fetchLocally is fetch for a statement that needs no server.
func (x *run) fetchLocally(statement *algebra.Query, visit func(row []any) error) []string {
	if x.failed() {
		return nil
	}

	text, args := backend.Statement(statement, x.Args)
	rows, err := x.Engine.DB.QueryContext(x.ctx, text, args...)
	if err != nil {
		x.fail(err)
		return nil
	}
	return x.readRows(rows, statement, visit)
}

// readRows visits and closes the rows of a statement, and returns the type of each column, or nil after an error.
func (x *run) readRows(rows *sql.Rows, statement *algebra.Query, visit func(row []any) error) []string {
	defer rows.Close()

	described, err := rows.ColumnTypes()
	if err == nil {
		err = duckdb.EachRow(rows, visit)
	}
	if err != nil {
		x.fail(err)
		return nil
	}
	return x.fullTypes(each(len(described), func(i int) string { return described[i].DatabaseTypeName() }), statement)
}

// fullTypes adds the values of each ENUM to its type, which the driver leaves out.
func (x *run) fullTypes(types []string, statement *algebra.Query) []string {
	if !slices.Contains(types, "ENUM") {
		return types
	}

	text, args := backend.Statement(statement, x.Args)
	described, err := x.Engine.Describe(x.ctx, text, args...)
	x.fail(err)
	for i := range min(len(types), len(described)) {
		if types[i] == "ENUM" {
			types[i] = described[i].Type
		}
	}
	return types
}

func isEnum(typ string) bool { return strings.HasPrefix(typ, "ENUM(") }

// fetchCertain returns some columns of a source that reads no sample, in the rows that meet some conditions.
func (x *run) fetchCertain(s *algebra.Source, columns, where []*expr) *table {
	scan := &algebra.Source{ID: s.ID, Table: s.Table, Query: s.Query, Opaque: s.Opaque}
	statement := &algebra.Query{From: []*algebra.Source{scan}, Where: where, Limit: algebra.Integer(maxCertainRows + 1)}
	for _, e := range columns {
		statement.Select = append(statement.Select, algebra.Output{Expr: e})
	}

	t := &table{relation: &relation{}, columns: make([]column, len(columns))}
	types := x.fetch(statement, func(values []any) error {
		t.rows = append(t.rows, sureRow)
		for i := range t.columns {
			t.columns[i].plain = append(t.columns[i].plain, values[i])
		}
		if len(t.rows) > maxCertainRows {
			return needsRows("groups are joined to too many rows of a table")
		}
		return nil
	})

	for i := range min(len(types), len(columns)) {
		t.columns[i].typ = types[i]
	}
	return t
}

// unify casts certain columns to the type that DuckDB would compare them in.
func (x *run) unify(columns []column) []column {
	var types []string
	for _, c := range columns {
		if c.typ != "" && !slices.Contains(types, c.typ) {
			types = append(types, c.typ)
		}
	}
	if len(types) == 0 {
		return columns
	}

	unified := slices.Clone(columns)
	for i, c := range columns {
		if len(types) == 1 || c.typ == "" {
			continue
		}

		source := x.ids.Subquery(nil)
		widened := algebra.Op("COALESCE", source.Column(1))
		for _, typ := range types {
			widened.Args = append(widened.Args, algebra.Cast(algebra.Keyword("NULL"), typ))
		}
		unified[i] = x.compute(widened, source, []column{c}, len(c.plain))
	}

	typed := slices.IndexFunc(unified, func(c column) bool { return c.typ != "" })
	for i := range unified {
		unified[i].typ = unified[max(typed, 0)].typ
	}
	return unified
}

// comparable returns a certain column, having checked that its values are equal just where their bytes are.
func (x *run) comparable(c column) column {
	switch {
	case c.estimated:
		x.unsupported("grouping, partitioning or joining by an estimate")
		return column{plain: make([]any, len(c.values))}
	case x.Collates && strings.Contains(c.typ, "VARCHAR"):
		x.unsupported("comparing the keys of groups under a collation")
	}
	return c
}

// ranks returns numbers that sort as a certain column does.
func (x *run) ranks(c column) []*random.Value {
	if isEnum(c.typ) {
		source := x.ids.Subquery(nil)
		c = x.compute(algebra.Call("enum_code", source.Column(1)), source, []column{c}, len(c.plain))
	}
	if c.typ != "" && !plain.Sortable(x.comparable(c).typ) {
		x.unsupported("sorting groups by a value of type " + c.typ)
		return nulls(len(c.plain)).values
	}

	keys := each(len(c.plain), func(i int) []byte { return plain.SortKey(c.plain[i], false, false) })
	order := upTo(len(keys))
	slices.SortFunc(order, func(i, j int) int { return bytes.Compare(keys[i], keys[j]) })

	ranks := make([]*random.Value, len(keys))
	var rank *random.Value
	for place, i := range order {
		switch {
		case c.plain[i] == nil:
			rank = random.Number(math.NaN())
		case place == 0 || !bytes.Equal(keys[i], keys[order[place-1]]):
			rank = random.Number(float64(place))
		}
		ranks[i] = rank
	}
	return ranks
}
