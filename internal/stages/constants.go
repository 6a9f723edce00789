package stages

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/duckdb/duckdb-go/v2"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/output/plain"
)

// maxServerConstants bounds the rows of constants in a statement for a server, which takes each as a literal.
const maxServerConstants = 1000

// constants returns a block with the rows of some certain columns, so that a statement can read them.
func (x *run) constants(columns []column, forServer bool) *algebra.Query {
	texts := each(len(columns), func(i int) []*string { return x.texts(columns[i]) })
	if forServer {
		return x.literalRows(columns, texts)
	}

	// One JSON string for each column is far quicker to parse than a literal for each value.
	q := &algebra.Query{}
	for i, c := range columns {
		encoded, _ := json.Marshal(texts[i]) // Strings always have a JSON form.
		list := algebra.Call("from_json", algebra.Text(string(encoded)), algebra.Text(`["VARCHAR"]`))
		q.Select = append(q.Select, algebra.Output{Expr: algebra.Cast(algebra.Call("unnest", list), c.castType())})
	}
	return q
}

// castType returns the type to which the column's values are cast back from text.
func (c column) castType() string {
	if c.typ == "" {
		return "INTEGER"
	}
	return c.typ
}

// literalRows returns a union with a branch for each row.
func (x *run) literalRows(columns []column, texts [][]*string) *algebra.Query {
	rows := len(texts[0])
	if rows > maxServerConstants {
		x.fail(needsRows("too many groups are joined to a server's table"))
		rows = 0
	}

	branches := each(max(rows, 1), func(row int) *algebra.Source {
		branch := &algebra.Query{}
		for i, c := range columns {
			value := algebra.Keyword("NULL")
			if rows > 0 && texts[i][row] != nil {
				value = algebra.Text(*texts[i][row])
			}
			branch.Select = append(branch.Select, algebra.Output{Expr: algebra.Cast(value, c.castType())})
		}
		if rows == 0 {
			branch.Where = []*expr{algebra.Keyword("false")}
		}
		return x.ids.Subquery(branch)
	})

	if len(branches) == 1 {
		return branches[0].Query
	}
	return algebra.Union(branches, make([]string, len(columns)))
}

// texts returns each value of a column as text that DuckDB casts back to it, and nil for NULL.
func (x *run) texts(c column) []*string {
	if !hasTextForm(c.typ) {
		x.unsupported("computing with the key of a group whose type is " + c.typ)
	}

	return each(len(c.plain), func(i int) *string {
		switch value := c.plain[i].(type) {
		case nil:
			return nil
		case duckdb.Interval:
			return new(fmt.Sprintf("%d months %d days %d microseconds", value.Months, value.Days, value.Micros))
		}
		return new(plain.Text(c.plain[i], c.typ))
	})
}

func hasTextForm(typ string) bool {
	return typ == "" || isEnum(typ) || typ != "BLOB" && plain.Sortable(typ)
}

// among returns the condition that a value is one of those of a column, or none if that would not pay.
func (x *run) among(value *expr, c column) []*expr {
	forServer := x.Engine.Server != nil
	if x.idle() || !hasTextForm(c.typ) || c.typ == "" || forServer && len(c.plain) > maxServerConstants {
		return nil
	}

	all := &relation{rows: slices.Repeat([]row{sureRow}, len(c.plain))}
	distinct := c.pick(firstRows(all.partition([]column{c})))
	list := x.ids.Subquery(x.constants([]column{distinct}, forServer))
	return []*expr{{Kind: algebra.KindAny, Name: "=", Args: []*expr{value}, From: list}}
}
