package backend

import (
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Names says what people call the sources of one plan.
type Names map[int]string

// Name names each table after itself and each subquery by a number. A table
// that is read again gets a number too.
func Name(root *algebra.Source) Names {
	names, uses := Names{}, map[string]int{}
	var visit func(*algebra.Source)
	visit = func(s *algebra.Source) {
		if _, seen := names[s.ID]; seen {
			return
		}
		name := "subquery"
		if s.Table != nil {
			name = s.Table.Name
		}
		if uses[name]++; s.Table == nil || uses[name] > 1 {
			name += "_" + strconv.Itoa(uses[name])
		}
		if names[s.ID] = name; s.Query != nil {
			for inner := range s.Query.Sources() {
				visit(inner)
			}
		}
	}
	if root.Query != nil {
		for s := range root.Query.Sources() {
			visit(s)
		}
	}
	return names
}

// Expr spells an expression for people.
func (n Names) Expr(e *algebra.Expr) string {
	r := renderer{labels: n}
	r.bare(e)
	return r.String()
}

// Tree draws a plan for people, one operator a line, the last one first.
func Tree(root *algebra.Source) string {
	r := renderer{labels: Name(root)}
	if root.Query != nil {
		r.treeQuery(root.Query, "")
	} else {
		r.treeSource(root, "")
	}
	return strings.TrimPrefix(r.String(), "\n")
}

func (r *renderer) treeSource(s *algebra.Source, indent string) {
	if s.Left {
		r.write("\n", indent, "left join")
		r.list(" on ", ", ", s.On)
		indent += "  "
	}
	switch {
	case s.Table != nil:
		r.write("\n", indent, "scan ", r.labels[s.ID])
	case s.Opaque != nil:
		r.write("\n", indent, "opaque SQL (", s.Opaque.Construct, ")")
	default:
		r.write("\n", indent, r.labels[s.ID], ":")
		r.treeQuery(s.Query, indent+"  ")
	}
}

func (r *renderer) treeQuery(q *algebra.Query, indent string) {
	step := func(applies bool, name string, exprs ...*algebra.Expr) {
		if applies {
			r.write("\n", indent, name)
			r.list(" ", ", ", exprs)
			indent += "  "
		}
	}
	var outputs, order []*algebra.Expr
	for _, o := range q.Select {
		outputs = append(outputs, o.Expr)
	}
	for _, o := range q.Order {
		order = append(order, o.Expr)
	}
	step(q.Limit != nil, "limit", q.Limit)
	step(q.Offset != nil, "offset", q.Offset)
	step(len(order) > 0, "sort", order...)
	step(q.Distinct, "distinct")
	step(q.Union, "union all")
	step(!q.Union && len(outputs) > 0, "project", outputs...)
	step(len(q.Having) > 0, "having", q.Having...)
	step(len(q.Keys) > 0, "group by", q.Keys...)
	step(q.Grouped && len(q.Keys) == 0, "aggregate")
	step(len(q.Where) > 0, "filter", q.Where...)
	step(!q.Union && len(q.From) > 1, "join")
	for s := range q.Sources() {
		r.treeSource(s, indent)
	}
}
