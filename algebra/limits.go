package algebra

import (
	"context"
	"slices"
	"strings"

	"github.com/abmq/abmq/internal/budget"
	"github.com/abmq/abmq/internal/fault"
)

// The limits on a plan, which can grow exponentially as views, CTEs and aliases are inlined.
// Together they bound every recursion over it.
const (
	maxSources = 2000
	maxNodes   = 1_000_000
	// maxDepth bounds an expression, whose cost to the engine grows with the cube of its depth.
	maxDepth = 500
	// maxConditionSubqueries is for one block, whose cost to the engine grows as fast.
	maxConditionSubqueries = 200
)

// The limits on SQL text. They come before DuckDB's parser, which cannot be
// interrupted and does not keep to the memory limit.
const (
	maxBytes   = 1 << 20
	maxTokens  = 250_000
	maxNesting = 1000
	// maxChain is more operator characters than an operand of maxNesting operators has.
	maxChain = 4 * maxNesting
	// tokenBytes is the memory that the parser takes for each token.
	tokenBytes = 2000
)

var (
	errTooManySources = fault.Limit("the query reads more than %d tables and subqueries once its views and CTEs are inlined: "+
		"store a part of it as a table", maxSources)
	errTooManyNodes = fault.Limit("the query has more than %d operators and columns once its aliases are inlined: "+
		"store a part of it as a table", maxNodes)
	errTooDeep = fault.Limit("an expression is nested to a depth of more than %d once its aliases are inlined: "+
		"bracket a long sum in parts, or use a list function", maxDepth)
	errTooNested = fault.Limit("brackets, subqueries or CASE are nested to a depth of more than %d: "+
		"store a part of the query as a table", maxNesting)
)

// checkText refuses SQL that is too long, too deep or too costly to parse.
func checkText(ctx context.Context, sql string) error {
	if len(sql) > maxBytes {
		return fault.Limit("the query has %d bytes, and the limit is %d: put long lists in a table", len(sql), maxBytes)
	}

	fitting := int(budget.Fit(ctx, tokenBytes, maxTokens))
	size := textSize{levels: make([]level, 1)}
	for w := range lex(sql) {
		if w.comment() {
			continue
		}

		size.add(strings.ToUpper(w.text))
		if err := size.check(fitting); err != nil {
			return err
		}
	}
	return nil
}

// CheckRewritten refuses a statement of abmq's own that DuckDB could not parse within the memory limit.
func CheckRewritten(ctx context.Context, sql string) error {
	fitting := budget.Fit(ctx, tokenBytes, int64(len(sql)))
	if fitting == int64(len(sql)) {
		return nil
	}

	var tokens int64
	for range lex(sql) {
		tokens++
		if tokens > fitting {
			return budget.Exceeded("tokens in the rewritten query", fitting, "simplify the query, or raise the memory limit")
		}
	}
	return nil
}

// CheckConditions refuses a plan with so many subqueries over the sample in the conditions
// of one block that DuckDB would be slow to plan even the query as it is written.
func (s Sampled) CheckConditions(q *Query) error {
	conditions := &Query{Where: q.Where, Having: q.Having}

	count := 0
	for source := range conditions.Sources() {
		if slices.ContainsFunc(s, source.Reads) {
			count++
		}
	}
	if count > maxConditionSubqueries {
		return fault.Limit("the query has %d subqueries over the sample in its conditions, and the limit is %d: "+
			"merge some, or store their values in a table", count, maxConditionSubqueries)
	}

	for source := range q.Sources() {
		if source.Query == nil {
			continue
		}
		if err := s.CheckConditions(source.Query); err != nil {
			return err
		}
	}
	return nil
}

// check returns the error for a limit that has been passed, given how many tokens fit in memory.
func (s *textSize) check(fitting int) error {
	switch {
	case len(s.levels) > maxNesting+1:
		return errTooNested
	case s.innermost().chain > maxChain:
		return errTooDeep
	case s.selects > maxSources || s.joins > maxSources:
		return errTooManySources
	case s.tokens <= fitting:
		return nil
	}

	remedy := "put long lists in a table, and nest fewer lambdas, BETWEEN, NULLIF and CASE"
	if fitting < maxTokens {
		remedy += ", or raise the memory limit"
	}
	return fault.Limit("the query has more than %d tokens, counting those that the engine repeats: %s", fitting, remedy)
}
