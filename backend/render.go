// Package backend renders plans as SQL. It alone quotes names and values.
package backend

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Render returns the SQL of a plan and the parameters that it uses. The plan's
// parameter x appears in the SQL under the name paramName(x).
func Render(q *algebra.Query) (sql string, params []string) {
	var r renderer
	r.query(q)
	return r.String(), r.params
}

// paramName is the name of a plan's parameter in rendered SQL.
func paramName(name string) string { return "p" + name }

// Table returns a table's quoted, fully qualified name.
func Table(t *algebra.Table) string { return Ident(t.Database, t.Schema, t.Name) }

type renderer struct {
	strings.Builder
	params []string
	// labels, if set, names sources for people to read, and leaves names unquoted.
	labels map[int]string
}

func (r *renderer) write(parts ...string) {
	for _, part := range parts {
		r.WriteString(part)
	}
}

func alias(id int) string { return "t" + strconv.Itoa(id) }

func (r *renderer) query(q *algebra.Query) {
	r.with(q.With)
	if q.Union {
		for i, s := range q.From {
			if i > 0 {
				r.write("\nUNION ALL ")
			}
			r.source(s)
		}
		return
	}
	r.write("SELECT ")
	if q.Distinct {
		r.write("DISTINCT ")
	}
	if len(q.Select) == 0 { // Its reader only counts the rows.
		r.write("1")
	}
	for i, o := range q.Select {
		if i > 0 {
			r.write(", ")
		}
		r.bare(o.Expr)
		r.write(" AS ", cmp.Or(Ident(o.Alias), algebra.ColumnName(i)))
	}
	for i, s := range q.From {
		switch {
		case i == 0:
			r.write("\nFROM ")
		case s.Anti:
			r.write(" ANTI JOIN ")
		case s.Left:
			r.write(" LEFT JOIN ")
		default:
			r.write(" CROSS JOIN ")
		}
		r.source(s)
		r.write(" AS ", alias(s.ID))
		if s.Left && len(s.On) == 0 {
			r.write(" ON true")
		}
		r.list(" ON ", " AND ", s.On)
	}
	r.bareList("\nWHERE ", " AND ", q.Where)
	r.list("\nGROUP BY ", ", ", nonOrdinal(q.Keys))
	r.list("\nHAVING ", " AND ", q.Having)
	prefix := "\nORDER BY "
	for _, o := range q.Order {
		if !isConstant(o.Expr) {
			r.write(prefix)
			r.expr(o.Expr)
			r.write(o.Direction)
			prefix = ", "
		}
	}
	if q.Limit != nil {
		r.list("\nLIMIT ", "", []*algebra.Expr{q.Limit})
	}
	if q.Offset != nil {
		r.list("\nOFFSET ", "", []*algebra.Expr{q.Offset})
	}
}

func (r *renderer) with(definitions []algebra.Definition) {
	prefix := "WITH "
	for _, d := range definitions {
		r.write(prefix, Ident(d.Name), " AS MATERIALIZED (")
		r.query(d.Query)
		r.write(")\n")
		prefix = ", "
	}
}

func isConstant(e *algebra.Expr) bool {
	return e.Kind == algebra.KindNumber || e.Kind == algebra.KindString || e.Kind == algebra.KindKeyword || e.Kind == algebra.KindParam
}

// nonOrdinal keeps a constant group key from being read as a column number.
func nonOrdinal(keys []*algebra.Expr) []*algebra.Expr {
	keys = slices.Clone(keys)
	for i, key := range keys {
		if isConstant(key) {
			keys[i] = algebra.Op("IS NULL", key)
		}
	}
	return keys
}

func (r *renderer) source(s *algebra.Source) {
	switch {
	case s.Table != nil:
		r.write(Table(s.Table))
	case s.Query != nil && r.labels != nil:
		r.write(r.labels[s.ID])
	case s.Query != nil:
		r.write("(")
		r.query(s.Query)
		r.write(")")
	default:
		names := make([]string, s.Opaque.Columns)
		for i := range names {
			names[i] = algebra.ColumnName(i)
		}
		r.write("(SELECT * FROM (", s.Opaque.SQL, ") AS opaque(", strings.Join(names, ", "), "))")
	}
}

// list writes the expressions after a prefix, or nothing if there are none.
func (r *renderer) list(prefix, separator string, exprs []*algebra.Expr) {
	for _, e := range exprs {
		r.write(prefix)
		r.expr(e)
		prefix = separator
	}
}

// bareList is list for places that bind no tighter than AND.
func (r *renderer) bareList(prefix, separator string, exprs []*algebra.Expr) {
	for _, e := range exprs {
		r.write(prefix)
		r.bare(e)
		prefix = separator
	}
}

// bare writes arithmetic and comparisons without their outer parentheses, each
// pair of which costs the engine's parser a descent through its whole grammar.
func (r *renderer) bare(e *algebra.Expr) {
	if e.Kind != algebra.KindOperator || !slices.Contains([]string{"+", "-", "*", "/", "=", "<", ">", "<=", ">=", "<>"}, e.Name) {
		r.expr(e)
		return
	}
	if e.Name == "*" && e.Args[0].Name == "*" {
		r.bare(e.Args[0])
	} else {
		r.expr(e.Args[0])
	}
	r.list(" "+e.Name+" ", "", e.Args[1:])
}

func (r *renderer) name(name string) string {
	if r.labels != nil {
		return name
	}
	return Ident(name)
}

func (r *renderer) expr(e *algebra.Expr) {
	switch e.Kind {
	case algebra.KindColumn:
		r.write(cmp.Or(r.labels[e.Source], alias(e.Source)), ".", r.name(e.Name))
	case algebra.KindNumber, algebra.KindKeyword:
		r.write(e.Name)
	case algebra.KindString:
		r.write(String(e.Name))
	case algebra.KindVariable:
		r.write(r.name(e.Name))
	case algebra.KindParam:
		if !slices.Contains(r.params, e.Name) {
			r.params = append(r.params, e.Name)
		}
		r.write("$", paramName(e.Name))
	case algebra.KindCall, algebra.KindAggregate, algebra.KindWindow:
		r.call(e)
	case algebra.KindRank:
		r.write(e.Name, "() OVER (")
		r.list("ORDER BY ", ", ", e.Args)
		r.write(")")
	case algebra.KindSort:
		r.list("", "", e.Args)
		r.write(e.Name)
	case algebra.KindOperator:
		r.operator(e)
	case algebra.KindNamed:
		r.list(r.name(e.Name)+" := ", "", e.Args)
	case algebra.KindCast:
		r.bareList(e.Name+"(", "", e.Args)
		r.write(" AS ", e.Type, ")")
	case algebra.KindCollate:
		r.list("(", "", e.Args)
		r.write(" COLLATE ", Ident(strings.Split(e.Name, ".")...), ")")
	case algebra.KindCase:
		r.write("CASE")
		last := len(e.Args) - 1
		for i := 0; i < last; i += 2 {
			r.list(" WHEN ", " THEN ", e.Args[i:i+2])
		}
		r.list(" ELSE ", "", e.Args[last:])
		r.write(" END")
	case algebra.KindLambda:
		last := len(e.Args) - 1
		r.list("lambda ", ", ", e.Args[:last])
		r.list(": ", "", e.Args[last:])
	case algebra.KindScalar:
		r.source(e.From)
	case algebra.KindExists:
		r.write("EXISTS ")
		r.source(e.From)
	case algebra.KindAny:
		r.list("(", "", e.Args)
		r.write(" ", e.Name, " ANY ")
		r.source(e.From)
		r.write(")")
	}
}

func (r *renderer) call(e *algebra.Expr) {
	switch e.Name {
	case algebra.Reaching:
		r.list("list_reduce(list_sort(", "), lambda a, b: CASE WHEN a[2] >= ", e.Args)
		r.write(" THEN a ELSE [b[1], a[2] + b[2]] END)[1]")
		return
	case algebra.Lot:
		r.list("(('0x' || left(md5(concat_ws('|', ", ", ", e.Args)
		r.write(")), 8))::BIGINT / 4294967296)")
		return
	}
	args := e.Args
	if e.Kind == algebra.KindWindow && len(args) > 0 {
		args = args[:1]
	}
	r.write(r.name(e.Name), "(")
	if e.Distinct {
		r.write("DISTINCT ")
	}
	r.bareList("", ", ", args)
	if e.Weight != nil { // Only people read this.
		r.list(" WEIGHT ", "", []*algebra.Expr{e.Weight})
	}
	r.write(")")
	if e.Filter != nil {
		r.write(" FILTER (WHERE ")
		r.expr(e.Filter)
		r.write(")")
	}
	if e.Kind == algebra.KindWindow {
		r.write(" OVER (")
		r.list("PARTITION BY ", ", ", nonOrdinal(e.Args[len(args):]))
		r.write(")")
	}
}

func (r *renderer) operator(e *algebra.Expr) {
	switch e.Name {
	case "COALESCE", "TRY":
		r.list(e.Name+"(", ", ", e.Args)
	case "NOT":
		r.list("(NOT ", "", e.Args)
	case "IS NULL", "IS NOT NULL":
		r.list("(", "", e.Args)
		r.write(" ", e.Name)
	case "IN", "NOT IN":
		r.list("(", "", e.Args[:1])
		r.list(" "+e.Name+" (", ", ", e.Args[1:])
		r.write(")")
	case "BETWEEN":
		r.list("(", "", e.Args[:1])
		r.list(" BETWEEN ", " AND ", e.Args[1:])
	case "[]":
		r.list("((", ")[", e.Args)
		r.write("]")
	default:
		r.list("(", " "+e.Name+" ", e.Args)
	}
	r.write(")")
}
