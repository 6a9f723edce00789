package bind

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/internal/input/syntax"
)

// query binds a query node. outer holds the columns of the blocks around it, and is nil if there are none.
func (b *binder) query(node *syntax.Query, outer *scope, env environment) (*algebra.Query, error) {
	env = env.with(node.CTEs.Map, outer)
	comparesBranches := node.SetOp == "EXCEPT" || node.SetOp == "INTERSECT"

	switch {
	case node.SetOp == "UNION", comparesBranches && b.forTranslation:
		return b.setOperation(node, outer, env)
	case node.Type == "SET_OPERATION_NODE":
		return nil, noPlanForm(inWords(node.SetOp))
	case node.Type == "RECURSIVE_CTE_NODE":
		return nil, noPlanForm("a recursive CTE")
	case node.Type != "SELECT_NODE":
		return nil, noPlanForm("this kind of statement")
	case node.Qualify != nil:
		return nil, noPlanForm("QUALIFY")
	case node.Sample != nil:
		return nil, noPlanForm("USING SAMPLE")
	case len(node.GroupSets) > 1 && !b.forTranslation:
		return nil, noPlanForm("ROLLUP, CUBE or GROUPING SETS")
	}
	return b.block(node, outer, env)
}

// inWords turns a name of the syntax tree, such as UNION_BY_NAME, into words for a message.
func inWords(name string) string { return strings.ReplaceAll(name, "_", " ") }

// block binds one SELECT with its clauses.
func (b *binder) block(node *syntax.Query, outer *scope, env environment) (*algebra.Query, error) {
	from, err := b.from(node.From, outer, env)
	if err != nil {
		return nil, err
	}

	s := b.newScope(from.fields, outer, env)
	s.aliases = itemsByAlias(node.Select)

	outputs, err := s.outputs(node.Select)
	if err != nil {
		return nil, err
	}
	where, err := s.expr(node.Where)
	if err != nil {
		return nil, err
	}

	q := &algebra.Query{From: from.sources, Where: append(from.where, conjuncts(where)...), Select: outputs}
	if err := s.groupBy(q, node); err != nil {
		return nil, err
	}
	if err := s.having(q, node.Having); err != nil {
		return nil, err
	}
	if err := s.modifiers(q, node.Modifiers); err != nil {
		return nil, err
	}

	q.Grouped = len(q.Keys) > 0 || node.Having != nil || q.Has(algebra.KindAggregate)
	return b.canonicalize(q)
}

// setOperation binds UNION and UNION ALL, and for a translation EXCEPT and INTERSECT too.
// The result is a block around the union of the branches, which takes DISTINCT, ORDER BY and LIMIT.
func (b *binder) setOperation(node *syntax.Query, outer *scope, env environment) (*algebra.Query, error) {
	branches, names, err := b.branches(node.Children, outer, env)
	if err != nil {
		return nil, err
	}
	union, err := b.newSource()
	if err != nil {
		return nil, err
	}

	distinct := node.All != nil && !*node.All
	union.Query = algebra.Union(branches, names)
	if node.SetOp != "UNION" {
		union.Query.Combine = node.SetOp
		if !distinct {
			union.Query.Combine += " ALL"
		}
	}

	q := &algebra.Query{From: []*algebra.Source{union}, Distinct: distinct}
	for i, name := range names {
		q.Select = append(q.Select, algebra.Output{Name: name, Expr: union.Column(i)})
	}
	if err := b.newScope(nil, outer, env).modifiers(q, node.Modifiers); err != nil {
		return nil, err
	}
	return b.canonicalize(q)
}

// branches binds those of a set operation, and returns the first one's column names.
func (b *binder) branches(nodes []*syntax.Query, outer *scope, env environment) ([]*algebra.Source, []string, error) {
	var branches []*algebra.Source
	var firstNames []string

	for i, node := range nodes {
		branch, names, err := b.subquery(node, outer, env)
		if err != nil {
			return nil, nil, err
		}

		if i == 0 {
			firstNames = names
		}
		if len(names) != len(firstNames) {
			return nil, nil, noPlanForm("a UNION of unequal widths")
		}
		branches = append(branches, branch)
	}
	return branches, firstNames, nil
}

// canonicalize returns the block in its canonical form, and notes the rules that fired.
func (b *binder) canonicalize(q *algebra.Query) (*algebra.Query, error) {
	canonical, fired := rewrite.Canonicalize(q)
	for _, name := range fired {
		if !slices.Contains(b.rules, name) {
			b.rules = append(b.rules, name)
		}
	}
	if canonical == q {
		return q, nil
	}

	if err := b.countRewritten(canonical); err != nil {
		return nil, err
	}
	return canonical, nil
}

// conjuncts splits a condition at its ANDs. A nil condition has none.
func conjuncts(e *algebra.Expr) []*algebra.Expr {
	if e == nil {
		return nil
	}
	if !e.Is(algebra.KindOperator, "AND") {
		return []*algebra.Expr{e}
	}

	var out []*algebra.Expr
	for _, arg := range e.Args {
		out = append(out, conjuncts(arg)...)
	}
	return out
}
