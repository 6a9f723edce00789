package syntax

// textSize measures SQL token by token, without parsing it.
type textSize struct {
	// tokens counts a token as often as DuckDB copies or binds it. It copies the operand of
	// BETWEEN, NULLIF and CASE x WHEN, and binds a lambda twice, so nesting these is exponential.
	tokens int
	// selects counts blocks, and joins counts joins and set operations.
	selects, joins int
	// levels holds the statement, and then each open bracket or CASE.
	levels []level
	// previous is the token before the current one.
	previous string
}

// level is the inside of a bracket or a CASE. A position in it is the value that textSize.tokens had there.
type level struct {
	isCase bool
	// inFrom is true in a FROM clause, where a comma is a join.
	inFrom bool
	// doubled is true if the current operand counts twice.
	doubled bool
	// start is the position of the opening token, and operand that of the current operand.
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
		s.repeatOperand()
	case "LAMBDA":
		at.doubled = true
	case "WHEN":
		s.startWhen()
	case "AND", "OR", "THEN", "ELSE", "ON":
		s.endOperand()
	case ",", "JOIN", "FROM", "SELECT", "VALUES", "WHERE", "GROUP", "HAVING", "QUALIFY", "WINDOW", "ORDER", "LIMIT",
		"UNION", "EXCEPT", "INTERSECT":
		s.separate(token)
	}

	s.previous = token
}

// open starts a level. A square bracket also counts as an operator, since x[1][2] nests as x + 1 + 2 does.
func (s *textSize) open(token string) {
	if token == "[" {
		s.innermost().chain++
	}

	s.levels = append(s.levels, level{
		isCase:  token == "CASE",
		doubled: s.previous == "NULLIF",
		start:   s.tokens,
		operand: s.tokens,
		subject: -1,
	})
}

// close ends the innermost level. CASE and END may also be aliases, which match nothing.
func (s *textSize) close(token string) {
	isBracket := token != "END"
	for isBracket && s.innermost().isCase {
		s.levels = s.levels[:len(s.levels)-1]
	}

	matches := isBracket || s.innermost().isCase
	if len(s.levels) == 1 || !matches {
		return
	}

	s.endOperand()
	s.levels = s.levels[:len(s.levels)-1]
}

// startWhen takes a WHEN. In CASE x WHEN, each but the first repeats x.
func (s *textSize) startWhen() {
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

// endOperand ends the current operand, and starts the next.
func (s *textSize) endOperand() {
	at := s.innermost()
	if at.doubled {
		s.repeatOperand()
	}

	at.operand = s.tokens
	at.chain = 0
	at.doubled = false
}

// repeatOperand counts the tokens of the current operand once more.
func (s *textSize) repeatOperand() { s.tokens += s.tokens - s.innermost().operand }
