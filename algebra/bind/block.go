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

	switch {
	case node.Type == "SET_OPERATION_NODE" && len(node.Children) > 0:
		return b.setOperation(node, outer, env)
	case node.Type == "RECURSIVE_CTE_NODE":
		return nil, noPlanForm("a recursive CTE")
	case node.Type != "SELECT_NODE":
		return nil, noPlanForm("this kind of statement")
	case node.Qualify != nil && node.Handling == "FORCE_AGGREGATES": // DuckDB refuses it.
		return nil, noPlanForm("QUALIFY with GROUP BY ALL")
	case node.Sample != nil:
		return nil, noPlanForm("USING SAMPLE")
	}
	return b.block(node, outer, env)
}

// inWords turns a name of the syntax tree, such as UNION_BY_NAME, into words for a message.
func inWords(name string) string { return strings.ReplaceAll(name, "_", " ") }

// draft is a block with the clauses that a plan has no place for. Each of them becomes a further block.
type draft struct {
	*algebra.Query
	// qualify is the condition of QUALIFY, or nil.
	qualify *algebra.Expr
	// distinctOn holds the keys of DISTINCT ON.
	distinctOn []*algebra.Expr
}

// above returns a block over the source with q's outputs and the clauses that follow them, each expression restated.
func (q *draft) above(source *algebra.Source, restate func(*algebra.Expr) *algebra.Expr) *draft {
	later := &algebra.Query{Select: q.Select, Distinct: q.Distinct, Order: q.Order}
	out := &draft{Query: later.Map(restate)}
	out.From = []*algebra.Source{source}
	out.Limit, out.Offset = q.Limit, q.Offset

	if q.qualify != nil {
		out.qualify = restate(q.qualify)
	}
	for _, key := range q.distinctOn {
		out.distinctOn = append(out.distinctOn, restate(key))
	}
	return out
}

// block binds one SELECT with its clauses.
func (b *binder) block(node *syntax.Query, outer *scope, env environment) (*algebra.Query, error) {
	from, err := b.from(node.From, outer, env)
	if err != nil {
		return nil, err
	}

	// A grouping set turns a key into NULL, but not another column that is computed alike. So they must stay apart.
	var enclosure *algebra.Source
	if len(node.GroupSets) > 1 && !from.isBareSource() {
		from, err = b.encloseNarrowly(from)
		if err != nil {
			return nil, err
		}
		enclosure = from.sources[0]
	}

	s := b.newScope(from.fields, outer, env)
	s.aliases = itemsByAlias(node.Select)
	s.enclosure = enclosure

	q, err := s.clauses(node, from)
	if err != nil {
		return nil, err
	}
	for _, lower := range []func(*draft) (*draft, error){s.lowerGroupingSets, b.lowerQualify, b.lowerDistinctOn} {
		q, err = lower(q)
		if err != nil {
			return nil, err
		}
	}
	return b.canonicalize(q.Query)
}

// clauses binds those of a SELECT that follow FROM.
func (s *scope) clauses(node *syntax.Query, from relation) (*draft, error) {
	outputs, err := s.outputs(node.Select)
	if err != nil {
		return nil, err
	}
	where, err := s.expr(node.Where)
	if err != nil {
		return nil, err
	}

	rows := &algebra.Query{From: from.sources, Where: append(from.where, conjuncts(where)...), Select: outputs}
	q := &draft{Query: rows}
	if err := s.groupBy(q.Query, node); err != nil {
		return nil, err
	}
	if err := s.having(q.Query, node.Having); err != nil {
		return nil, err
	}
	q.qualify, err = s.expr(node.Qualify)
	if err != nil {
		return nil, err
	}
	if err := s.modifiers(q, node.Modifiers); err != nil {
		return nil, err
	}

	aggregates := q.Has(algebra.KindAggregate) || q.qualify.HasAggregate() ||
		slices.ContainsFunc(q.distinctOn, (*algebra.Expr).HasAggregate)
	q.Grouped = len(q.Keys) > 0 || len(node.GroupSets) > 0 || node.Having != nil || aggregates
	return q, nil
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
