package sequential

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/interval"
)

// output is an entry of the select list: an estimate, or else a choice among certain values.
type output struct {
	estimate *expr
	// columns numbers one more column of Plan.certain than there are conditions.
	// The output is the column of the first condition that holds, or else the last.
	conditions []*expr
	columns    []int
}

// planOutput tells estimates from certain values. A choice among certain values, such as
// CASE WHEN avg(x) > 5 THEN 'high' ELSE 'low' END, is no estimate: it is exact once its conditions are decided.
func (p *Plan) planOutput(e *expr) output {
	if !e.HasAggregate() {
		return output{columns: []int{p.certain.AddOutput(e)}}
	}

	if interval.IsCondition(e) {
		e = conditionAsCase(e)
	}
	p.addCaseConditions(e)
	if e.Kind != algebra.KindCase || takeBranch(e, 0).HasAggregate() {
		return output{estimate: e}
	}

	var o output
	o.conditions = whenConditions(e)
	for branch := range len(o.conditions) + 1 {
		o.columns = append(o.columns, p.certain.AddOutput(takeBranch(e, branch)))
	}
	return o
}

// conditionAsCase returns CASE WHEN c THEN true WHEN NOT c THEN false ELSE NULL END.
func conditionAsCase(c *expr) *expr {
	return &expr{Kind: algebra.KindCase, Args: []*expr{
		c, algebra.Keyword("true"),
		algebra.Op("NOT", c), algebra.Keyword("false"),
		algebra.Keyword("NULL"),
	}}
}

// addCaseConditions notes the conditions of each CASE in an expression, unless the engine evaluates it whole.
func (p *Plan) addCaseConditions(e *expr) {
	e.Contains(func(node *expr) bool {
		if node.Kind == algebra.KindCase && node.HasAggregate() {
			p.caseConditions = append(p.caseConditions, whenConditions(node)...)
		}
		return false
	})
}

// whenConditions returns those of a CASE, whose arguments are pairs of a condition and a value, and then the ELSE.
func whenConditions(choice *expr) []*expr {
	var conditions []*expr
	for i := 0; i < len(choice.Args)-1; i += 2 {
		conditions = append(conditions, choice.Args[i])
	}
	return conditions
}

// takeBranch returns a CASE with constant conditions that choose the numbered branch.
// Unlike that branch's value alone, it has the type of the whole CASE.
func takeBranch(choice *expr, branch int) *expr {
	args := slices.Clone(choice.Args)
	for i := 0; i < len(args)-1; i += 2 {
		args[i] = algebra.Keyword("false")
		if i == 2*branch {
			args[i] = algebra.Keyword("true")
		}
	}
	return &expr{Kind: algebra.KindCase, Args: args}
}

// sortKey is an entry of ORDER BY: an estimate, or else a column of Plan.certain whose bytes are in order.
type sortKey struct {
	estimate               *expr
	column                 int
	descending, nullsFirst bool
	// raw is true if the column holds the values themselves, since only DuckDB can make their bytes.
	raw bool
}

func (p *Plan) planSortKey(order algebra.Order) sortKey {
	key := sortKey{
		descending: order.Descending(),
		nullsFirst: order.NullsFirst(),
	}

	switch {
	case order.Expr.HasAggregate():
		key.estimate = order.Expr
	case p.Scan.Table.Place != algebra.InDuckDB:
		key.column = p.certain.AddOutput(order.Expr)
		key.raw = true
	default:
		// The engine gives a short key as a number, so a second, empty one makes it bytes.
		modifiers := algebra.Text(key.modifiers())
		bytes := algebra.Call("create_sort_key", order.Expr, modifiers, algebra.Text(""), modifiers)
		key.column = p.certain.AddOutput(bytes)
	}
	return key
}

// modifiers returns the direction as create_sort_key takes it.
func (k sortKey) modifiers() string {
	direction := "ASC"
	if k.descending {
		direction = "DESC"
	}

	if k.nullsFirst {
		return direction + " NULLS FIRST"
	}
	return direction + " NULLS LAST"
}
