package backend

import (
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Names says what people call the sources of one plan, by their IDs.
type Names map[int]string

// NameSources names the sources under root. A table goes by its own name, and gets a number if it is read again: sales,
// sales_2. Subqueries are subquery_1, subquery_2 and so on.
func NameSources(root *algebra.Source) Names {
	names := Names{}
	if root.Query != nil {
		names.add(root.Query, map[string]int{})
	}
	return names
}

// add names the sources of q, depth first. uses counts the sources that each name has been given to.
func (n Names) add(q *algebra.Query, uses map[string]int) {
	for s := range q.Sources() {
		if _, seen := n[s.ID]; seen {
			continue
		}

		name := "subquery"
		if s.Table != nil {
			name = s.Table.Name
		}
		uses[name]++
		if s.Table == nil || uses[name] > 1 {
			name += "_" + strconv.Itoa(uses[name])
		}
		n[s.ID] = name

		if s.Query != nil {
			n.add(s.Query, uses)
		}
	}
}

// Expr writes an expression for people to read.
func (n Names) Expr(e *algebra.Expr) string {
	r := renderer{labels: n}
	r.bare(e)
	return r.String()
}

// Tree draws a plan for people to read. Each operator has a line, and its input is indented below it.
func Tree(root *algebra.Source) string {
	r := renderer{labels: NameSources(root)}
	if root.Query != nil {
		r.treeQuery(root.Query, "")
	} else {
		r.treeSource(root, "")
	}
	return strings.TrimPrefix(r.String(), "\n")
}

const treeIndent = "  "

func (r *renderer) treeSource(s *algebra.Source, indent string) {
	if s.Left {
		join := "left join"
		if s.Full {
			join = "full join"
		}
		r.write("\n", indent, join)
		r.list(" on ", ", ", s.On)
		indent += treeIndent
	}

	switch {
	case s.Table != nil:
		r.write("\n", indent, "scan ", r.labels[s.ID])
	case s.Opaque != nil:
		r.write("\n", indent, "opaque SQL (", s.Opaque.Construct, ")")
	default:
		r.write("\n", indent, r.labels[s.ID], ":")
		r.treeQuery(s.Query, indent+treeIndent)
	}
}

func (r *renderer) treeQuery(q *algebra.Query, indent string) {
	var outputs, order []*algebra.Expr
	for _, o := range q.Select {
		outputs = append(outputs, o.Expr)
	}
	for _, o := range q.Order {
		order = append(order, o.Expr)
	}

	operator := func(present bool, name string, exprs ...*algebra.Expr) {
		if present {
			r.write("\n", indent, name)
			r.list(" ", ", ", exprs)
			indent += treeIndent
		}
	}
	operator(q.Limit != nil, "limit", q.Limit)
	operator(q.Offset != nil, "offset", q.Offset)
	operator(len(order) > 0, "sort", order...)
	operator(q.Distinct, "distinct")
	operator(q.Union, strings.ToLower(setOperation(q)))
	operator(!q.Union && len(outputs) > 0, "project", outputs...)
	operator(len(q.Having) > 0, "having", q.Having...)
	operator(len(q.Keys) > 0, "group by", q.Keys...)
	operator(q.Grouped && len(q.Keys) == 0, "aggregate")
	operator(len(q.Where) > 0, "filter", q.Where...)
	operator(!q.Union && len(q.From) > 1, "join")

	for s := range q.Sources() {
		r.treeSource(s, indent)
	}
}
