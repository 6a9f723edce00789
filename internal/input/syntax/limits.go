package syntax

import (
	"context"
	"strings"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/task"
)

// The limits that a query's text shares with its plan. Parse rejects a text that is plainly past them,
// and the binder checks them again as it inlines views, CTEs and aliases.
const (
	// MaxSources bounds the tables and subqueries that a query reads.
	MaxSources = 2000
	// MaxDepth bounds an expression, whose cost to the engine grows with the cube of its depth.
	MaxDepth = 500
)

// The limits on SQL text alone. They are checked before DuckDB's parser, which cannot be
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

// ErrTooManySources is the error for a query that is past MaxSources.
var ErrTooManySources = fault.Limit("the query reads more than %d tables and subqueries "+
	"once its views and CTEs are inlined: store a part of it as a table", MaxSources)

// ErrTooDeep is the error for an expression that is past MaxDepth.
var ErrTooDeep = fault.Limit("an expression is nested to a depth of more than %d once its aliases are inlined: "+
	"bracket a long sum in parts, or use a list function", MaxDepth)

var errTooNested = fault.Limit("brackets, subqueries or CASE are nested to a depth of more than %d: "+
	"store a part of the query as a table", maxNesting)

// checkText returns an error for SQL that is too long, too deep or too costly to parse.
func checkText(ctx context.Context, sql string) error {
	if len(sql) > maxBytes {
		return fault.Limit("the query has %d bytes, and the limit is %d: put long lists in a table", len(sql), maxBytes)
	}

	fitting := int(task.Fit(ctx, tokenBytes, maxTokens))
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

// CheckRewritten returns an error for generated SQL that DuckDB could not parse within the memory limit.
func CheckRewritten(ctx context.Context, sql string) error {
	// A token has at least one byte, so most statements need no counting.
	fitting := task.Fit(ctx, tokenBytes, int64(len(sql)))
	if fitting == int64(len(sql)) {
		return nil
	}

	var tokens int64
	for range lex(sql) {
		tokens++
		if tokens > fitting {
			const remedy = "simplify the query, or raise the memory limit"
			return task.OverBudget("tokens in the rewritten query", fitting, remedy)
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
		return ErrTooDeep
	case s.selects > MaxSources || s.joins > MaxSources:
		return ErrTooManySources
	case s.tokens <= fitting:
		return nil
	}

	remedy := "put long lists in a table, and nest fewer lambdas, BETWEEN, NULLIF and CASE"
	if fitting < maxTokens {
		remedy += ", or raise the memory limit"
	}
	return fault.Limit("the query has more than %d tokens, counting those that the engine repeats: %s",
		fitting, remedy)
}
