package algebra

import (
	"context"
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

// textSize measures SQL token by token, without parsing it.
type textSize struct {
	// tokens counts a token as often as DuckDB copies or binds it. It copies the operand of
	// BETWEEN, NULLIF and CASE x WHEN, and binds a lambda twice, so nesting these is exponential.
	tokens int
	// selects counts blocks, and joins counts joins and set operations.
	selects, joins int
	// levels holds the statement, and then each open bracket or CASE.
	levels   []level
	previous string
}

// level is the inside of a bracket or a CASE. Its places are values of textSize.tokens.
type level struct {
	isCase, inFrom bool
	// doubled is true if the current operand counts twice.
	doubled bool
	// start is the place of the opening token, and operand that of the current operand.
	start, operand int
	// subject counts the tokens of x in CASE x WHEN, and is -1 until the first WHEN.
	subject int
	// chain counts the operator characters of the current operand.
	chain int
}

func (s *textSize) innermost() *level { return &s.levels[len(s.levels)-1] }

// add takes the next token, in upper case.
func (s *textSize) add(token string) {
	s.tokens++
	at := s.innermost()

	switch token {
	case "(", "[", "{", "CASE":
		s.open(token)
	case ")", "]", "}", "END":
		s.close(token)
	case "+", "-", "*", "/", "%", "|", "&", "^", ":", "<", ">", "=", "~", "NOT", "IS", "COLLATE":
		at.chain++
	case "BETWEEN":
		s.tokens += s.tokens - at.operand
	case "LAMBDA":
		at.doubled = true
	case "WHEN":
		s.when()
	case "AND", "OR", "THEN", "ELSE", "ON":
		s.endOperand()
	case ",", "JOIN", "FROM", "SELECT", "VALUES", "WHERE", "GROUP", "HAVING", "QUALIFY", "WINDOW", "ORDER", "LIMIT",
		"UNION", "EXCEPT", "INTERSECT":
		s.separate(token)
	}

	s.previous = token
}

func (s *textSize) open(token string) {
	if token == "[" {
		s.innermost().chain++
	}

	s.levels = append(s.levels, level{
		isCase: token == "CASE", doubled: s.previous == "NULLIF",
		start: s.tokens, operand: s.tokens, subject: -1,
	})
}

// close ends the innermost level. CASE and END may also be aliases, which match nothing.
func (s *textSize) close(token string) {
	for token != "END" && s.innermost().isCase {
		s.levels = s.levels[:len(s.levels)-1]
	}
	if len(s.levels) == 1 || token == "END" && !s.innermost().isCase {
		return
	}

	s.endOperand()
	s.levels = s.levels[:len(s.levels)-1]
}

func (s *textSize) when() {
	at := s.innermost()
	if at.subject < 0 {
		at.subject = s.tokens - at.start - 1
	} else if at.isCase {
		s.tokens += at.subject
	}

	s.endOperand()
}

// separate takes a comma or the keyword of a clause.
func (s *textSize) separate(token string) {
	s.endOperand()
	at := s.innermost()

	switch token {
	case ",", "JOIN":
		if at.inFrom {
			s.joins++
		}
		return
	case "UNION", "EXCEPT", "INTERSECT":
		s.joins++
	case "SELECT":
		s.selects++
	}

	if s.previous != "DISTINCT" { // IS DISTINCT FROM starts no clause.
		at.inFrom = token == "FROM"
	}
}

func (s *textSize) endOperand() {
	at := s.innermost()
	if at.doubled {
		s.tokens += s.tokens - at.operand
	}

	at.operand, at.chain, at.doubled = s.tokens, 0, false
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
