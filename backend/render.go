package backend

import (
	"cmp"
	"database/sql"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Render returns DuckDB's SQL for a plan, and the names of the parameters that it uses.
// The plan's parameter x appears in the SQL as $px, and its first positional one as $p1.
func Render(q *algebra.Query) (text string, params []string) {
	var r renderer
	r.query(q)
	return r.String(), r.params
}

// Statement returns DuckDB's SQL for a plan, with the arguments to run it by. It picks those from all of the user's
// arguments, since a rewritten plan may use only some of them.
func Statement(q *algebra.Query, all []any) (text string, args []any) {
	text, used := Render(q)

	for i, value := range all {
		name := strconv.Itoa(i + 1)
		if named, ok := value.(sql.NamedArg); ok {
			name = named.Name
			value = named.Value
		}
		if slices.Contains(used, name) {
			args = append(args, sql.Named(paramName(name), value))
		}
	}
	return text, args
}

// paramName is the name of a plan's parameter in rendered SQL.
func paramName(name string) string { return "p" + name }

// alias is the name of a source in rendered SQL.
func alias(id int) string { return "t" + strconv.Itoa(id) }

// renderer collects the text of a plan. This file has its clauses, and render_expr.go its expressions.
type renderer struct {
	strings.Builder
	// params lists the parameters that have been written so far.
	params []string
	// labels is set when the text is for people. Sources then go by these names, and no name is quoted.
	labels Names
}

func (r *renderer) write(parts ...string) {
	for _, part := range parts {
		r.WriteString(part)
	}
}

func (r *renderer) query(q *algebra.Query) {
	r.with(q.With)
	if q.Union {
		r.union(q)
		return
	}

	r.selectList(q)
	r.from(q.From)
	r.bareList("\nWHERE ", " AND ", q.Where)
	r.list("\nGROUP BY ", ", ", nonOrdinal(q.Keys))
	r.list("\nHAVING ", " AND ", q.Having)
	if q.GroupsSilently() {
		r.write("\nHAVING count(*) >= 0")
	}
	r.orderBy(q)

	if q.Limit != nil {
		r.write("\nLIMIT ")
		r.expr(q.Limit)
	}
	if q.Offset != nil {
		r.write("\nOFFSET ")
		r.expr(q.Offset)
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

func (r *renderer) union(q *algebra.Query) {
	for i, s := range q.From {
		if i > 0 {
			r.write("\n", setOperation(q), " ")
		}
		r.source(s)
	}
}

// setOperation returns the keywords between the branches of a union.
func setOperation(q *algebra.Query) string { return cmp.Or(q.Combine, "UNION ALL") }

func (r *renderer) selectList(q *algebra.Query) {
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
}

func (r *renderer) from(sources []*algebra.Source) {
	for i, s := range sources {
		switch {
		case i == 0:
			r.write("\nFROM ")
		case s.Anti:
			r.write(" ANTI JOIN ")
		case s.Full:
			r.write(" FULL JOIN ")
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
}

// orderBy leaves out constant keys. They order nothing, and a number would be read as that of a column.
func (r *renderer) orderBy(q *algebra.Query) {
	prefix := "\nORDER BY "
	for _, o := range q.Order {
		if isConstant(o.Expr) {
			continue
		}
		r.write(prefix)
		r.expr(o.Expr)
		r.write(o.Direction)
		prefix = ", "
	}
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
	default: // Opaque SQL, whose columns get the names by which a plan reads those of any subquery.
		names := make([]string, s.Opaque.Columns)
		for i := range names {
			names[i] = algebra.ColumnName(i)
		}
		r.write("(SELECT * FROM (", s.Opaque.SQL, ") AS opaque(", strings.Join(names, ", "), "))")
	}
}

func isConstant(e *algebra.Expr) bool {
	switch e.Kind {
	case algebra.KindNumber, algebra.KindString, algebra.KindKeyword, algebra.KindParam:
		return true
	}
	return false
}

// nonOrdinal keeps a constant group key from being read as a column number: GROUP BY 2 becomes GROUP BY (2 IS NULL).
func nonOrdinal(keys []*algebra.Expr) []*algebra.Expr {
	keys = slices.Clone(keys)
	for i, key := range keys {
		if isConstant(key) {
			keys[i] = algebra.Op("IS NULL", key)
		}
	}
	return keys
}
