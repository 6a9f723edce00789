package rewrite

import (
	"cmp"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

type (
	query = algebra.Query
	expr  = algebra.Expr
)

// rule restates one block. It returns nil if it does not apply, and never changes its argument.
type rule struct {
	name  string
	phase phase
	apply func(r *rewriter, q *query) *query
}

type phase uint8

const (
	canonical phase = iota
	shortcut
	// unnestBlock rules give a new block, on which all unnesting starts again.
	unnestBlock
	// unnestExpressions rules apply once, to a block that no other rule changes.
	unnestExpressions
)

// rules lists all rules in the order in which they are tried.
var rules = []rule{
	{"factor_disjunction", canonical, (*rewriter).factorDisjunction},
	{"drop_needless_distinct", canonical, (*rewriter).dropNeedlessDistinct},
	{"distinct_to_group_by", canonical, (*rewriter).distinctToGroupBy},
	{"merge_into_grouped_subquery", canonical, (*rewriter).mergeIntoGroupedSubquery},

	{"thin_unlikely_groups", shortcut, (*rewriter).thinUnlikelyGroups},
	{"prune_unlikely_groups", shortcut, (*rewriter).pruneUnlikelyGroups},

	{"window_to_subquery", unnestBlock, (*rewriter).windowToSubquery},
	{"distinct_rows_to_groups", unnestBlock, (*rewriter).distinctRowsToGroups},
	{"distinct_aggregate_to_groups", unnestBlock, (*rewriter).distinctAggregateToGroups},
	{"split_outer_join", unnestBlock, (*rewriter).splitOuterJoin},
	{"subquery_to_aggregate", unnestExpressions, (*rewriter).subqueryToAggregate},
}

// maxAddedSources bounds unnesting, which can double a plan with each outer join.
const maxAddedSources = 4000

// Options says what the rules may assume.
type Options struct {
	// Sampled lists the tables that a resample changes, and RowSampled those of them that are drawn row by row.
	Sampled, RowSampled algebra.Sampled
	// MinExists is the probability below which a row may be left out of the answer.
	MinExists float64
}

// Form is one way to write a query.
type Form struct {
	// Query is the rewritten plan, and Original the plan that the rules were given.
	Query, Original *algebra.Query
	// Rules names those that fired, each once and in order.
	Rules []string
	// Pruned is true if Query lacks groups that are very unlikely to be in the answer.
	Pruned bool
	// Thinned is true if it keeps a few of those by lot. Its last key then says how many groups each stands for.
	Thinned bool
	// ChancePerKept, unless it is 0, says that it keeps very few: one for each so much of their chances at most.
	ChancePerKept float64
}

// Canonicalize returns a block in its canonical form, and the rules that fired. The blocks inside it must have theirs.
func Canonicalize(q *algebra.Query) (*algebra.Query, []string) {
	r := &rewriter{}
	return r.applyPhase(canonical, q), r.form.Rules
}

// Apply returns the forms of a query, the cheapest first. The last is equivalent to it, and those before take a
// shortcut. All are unnested. The plan must hold no opaque SQL that reads a sampled table.
//
// If the query cannot be unnested, the error says why, and the forms are those that do not need it.
func Apply(q *algebra.Query, opt Options) ([]Form, error) {
	var forms []Form
	for _, rule := range rules {
		if rule.phase != shortcut {
			continue
		}

		r := newRewriter(q, opt)
		short := r.try(rule, q)
		if short == nil {
			continue
		}
		short = r.unnest(short)
		if r.err != nil {
			return forms, r.err
		}
		forms = append(forms, r.finish(short))
	}

	r := newRewriter(q, opt)
	unnested := r.unnest(q)
	if r.err != nil {
		return forms, r.err
	}
	return append(forms, r.finish(unnested)), nil
}

// rewriter builds one form.
type rewriter struct {
	Options
	form Form
	// ids is made when the first source is added. Most queries need none.
	ids   *algebra.IDs
	added int
	err   error
}

func newRewriter(q *query, opt Options) *rewriter {
	return &rewriter{Options: opt, form: Form{Original: q}}
}

// finish returns the form of the rewritten query. If no rule has fired, that is the original itself and no copy.
func (r *rewriter) finish(rewritten *query) Form {
	r.form.Query = rewritten
	if len(r.form.Rules) == 0 {
		r.form.Query = r.form.Original
	}
	return r.form
}

// try applies a rule, and notes it if it fires.
func (r *rewriter) try(rule rule, q *query) *query {
	out := rule.apply(r, q)
	if out != nil && !slices.Contains(r.form.Rules, rule.name) {
		r.form.Rules = append(r.form.Rules, rule.name)
	}
	return out
}

// applyPhase applies each rule of a phase once.
func (r *rewriter) applyPhase(p phase, q *query) *query {
	for _, rule := range rules {
		if rule.phase == p {
			q = cmp.Or(r.try(rule, q), q)
		}
	}
	return q
}

// unnest applies the unnesting rules to a block, and then to the subqueries inside it that read a sample.
func (r *rewriter) unnest(q *query) *query {
	if q.Combine != "" {
		r.unsupported(q.Combine)
	}

	for _, rule := range rules {
		if rule.phase != unnestBlock {
			continue
		}
		if r.added > maxAddedSources {
			r.unsupported("a query with so many windows, outer joins and DISTINCT aggregates")
		}
		if r.err != nil {
			return q
		}
		if out := r.try(rule, q); out != nil {
			return r.unnest(out)
		}
	}

	q = r.applyPhase(unnestExpressions, q)

	out := q.Map(func(e *expr) *expr { return r.replaceSampledSubqueries(e, r.unnestSubquery) })
	for _, source := range out.From {
		if source.Query != nil && r.Sampled.Reads(source) {
			source.Query = r.unnest(source.Query)
		}
	}
	return out
}

func (r *rewriter) unnestSubquery(e *expr) *expr {
	out := *e
	out.From = &algebra.Source{ID: e.From.ID, Query: r.unnest(e.From.Query)}
	return &out
}

// replaceSampledSubqueries replaces each outermost subquery of e that reads a sample.
func (r *rewriter) replaceSampledSubqueries(e *expr, replace func(*expr) *expr) *expr {
	return e.Replace(func(n *expr) *expr {
		switch {
		case n.From == nil:
			return nil
		case r.Sampled.Reads(n.From):
			return replace(n)
		case n.Kind != algebra.KindAny:
			return n
		}

		// The value that ANY compares can hold a subquery of its own.
		out := *n
		out.Args = mapEach(n.Args, func(arg *expr) *expr { return r.replaceSampledSubqueries(arg, replace) })
		return &out
	})
}

// subquery returns a new source that reads a block.
func (r *rewriter) subquery(q *query) *algebra.Source {
	if r.ids == nil {
		r.ids = algebra.IDsAfter(r.form.Original)
	}
	r.added++
	return r.ids.Subquery(q)
}

// unsupported ends the rewriting with an error that names the construct.
func (r *rewriter) unsupported(construct string) {
	r.err = cmp.Or(r.err, fault.Unsupported(construct))
}
