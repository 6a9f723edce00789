package backend

import (
	"strings"

	"github.com/abmq/abmq/internal/algebra"
)

// Tree draws a plan for people, one operator a line, the last one first.
func Tree(root *algebra.Source) string {
	r := renderer{labels: map[int]string{}}
	r.label(root)
	r.treeSource(root, "")
	return strings.TrimPrefix(r.String(), "\n")
}

// label names each table after itself, and a repeated one after its number too.
func (r *renderer) label(s *algebra.Source) {
	if s.Query != nil {
		for inner := range s.Query.Sources() {
			r.label(inner)
		}
	}
	if s.Table == nil {
		return
	}
	name := s.Table.Name
	for id, used := range r.labels {
		if used == name && id != s.ID {
			name += "_" + alias(s.ID)
			break
		}
	}
	r.labels[s.ID] = name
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
		r.treeQuery(s.Query, indent)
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
	step(true, "project", outputs...)
	step(len(q.Having) > 0, "having", q.Having...)
	step(len(q.Keys) > 0, "group by", q.Keys...)
	step(q.Grouped && len(q.Keys) == 0, "aggregate")
	step(len(q.Where) > 0, "filter", q.Where...)
	step(len(q.From) > 1, "join")
	for _, s := range q.From {
		r.treeSource(s, indent)
	}
}
