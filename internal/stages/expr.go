package stages

import (
	"math"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/stages/random"
)

// eval returns the value of an expression in each row.
func (x *run) eval(r *relation, e *expr) column {
	if c, bound := r.lookup(e); bound {
		return c
	}
	if x.isCertain(r, e) {
		return x.evalCertain(r, e)
	}

	switch e.Kind {
	case algebra.KindScalar:
		return x.scalar(r, e)
	case algebra.KindExists, algebra.KindAny:
		return x.exists(r, e)
	case algebra.KindCall, algebra.KindOperator, algebra.KindCast, algebra.KindCase:
		return x.operation(r, e)
	}

	x.unsupported("an estimate inside a list or a collation")
	return nulls(len(r.rows))
}

func nulls(rows int) column {
	return estimates(slices.Repeat([]*random.Value{random.Null}, rows), traits{})
}

// isCertain reports whether an expression can be evaluated, and reads no estimate.
func (x *run) isCertain(r *relation, e *expr) bool {
	isPlain := func(c column) bool { return !c.estimated }
	return r.allInputs(e, isPlain, func(s *algebra.Source) bool { return !x.sampled.Reads(s) })
}

// operand evaluates an expression as a number. Its values are set even if it is certain.
func (x *run) operand(r *relation, e *expr) column {
	if value, ok := numericLiteral(e); ok {
		return column{values: slices.Repeat([]*random.Value{value}, len(r.rows))}
	}
	if e.Kind == algebra.KindString {
		x.unsupported("text that an estimate picks or is compared with")
	}

	inner := e
	if e.Kind == algebra.KindCast && e.Type == "DOUBLE" { // That needs no engine.
		if c, bound := r.lookup(e.Args[0]); bound && !c.estimated && plain.Numeric(c.typ) {
			inner = e.Args[0]
		}
	}

	c := x.eval(r, inner)
	c.values = x.asNumbers(c)
	return c
}

func (x *run) numbers(r *relation, e *expr) []*random.Value { return x.operand(r, e).values }

func numericLiteral(e *expr) (*random.Value, bool) {
	switch {
	case e.Is(algebra.KindKeyword, "NULL"):
		return random.Null, true
	case e.Is(algebra.KindKeyword, "true"):
		return random.True, true
	case e.Kind != algebra.KindNumber:
		return nil, false
	}

	number, err := strconv.ParseFloat(e.Name, 64)
	return random.Number(number), err == nil
}

// asNumbers returns the values of an estimate, or those of a certain column as constants.
func (x *run) asNumbers(c column) []*random.Value {
	if c.estimated {
		return c.values
	}

	return each(len(c.plain), func(i int) *random.Value {
		switch value := c.plain[i]; {
		case value == nil:
			return random.Null
		case value == true:
			return random.True
		case value == false:
			return random.False
		case plain.IsNumber(value):
			return random.Number(plain.Float(value))
		}
		x.unsupported("an estimate that is combined with a value of type " + c.typ)
		return random.Null
	})
}

// rule makes one row's value of those of its arguments. It must not keep the slice.
type rule func(args []*random.Value) *random.Value

// operation applies a function or an operator to estimates.
func (x *run) operation(r *relation, e *expr) column {
	args := each(len(e.Args), func(i int) column { return x.operand(r, e.Args[i]) })
	apply := x.ruleOf(e, args)
	if apply == nil {
		x.fail(formula.UnsupportedOperation(e))
		return nulls(len(r.rows))
	}

	values := each(len(r.rows), func(row int) *random.Value {
		return apply(each(len(args), func(i int) *random.Value { return args[i].values[row] }))
	})
	return estimates(values, traitsOf(e, args))
}

// traitsOf returns those of an operation, given its arguments.
func traitsOf(e *expr, args []column) traits {
	t := traits{condition: interval.IsCondition(e), common: true}
	for i, arg := range args {
		t.reads = t.reads.and(arg.reads)
		t.common = t.common && (arg.common || e.Args[i].Constant())
	}

	switch scaled := eligibility.ScaledArgument(e); {
	case scaled >= 0:
		t.total = args[scaled].total
		t.picked = args[scaled].picked
	case e.Is(algebra.KindOperator, "/"):
		t.total = args[0].total && args[1].common
	}
	return t
}

// ruleOf returns the rule of an operation, or nil if it has none.
func (x *run) ruleOf(e *expr, args []column) rule {
	switch {
	case e.Kind == algebra.KindCast:
		return castRule(e.Type)
	case eligibility.IsCase(e):
		return choice
	case interval.IsCondition(e):
		return x.conditionRule(e.Name, slices.ContainsFunc(args, func(c column) bool { return c.picked }))
	case e.Name == "TRY", e.Name == "COALESCE" && len(args) == 1:
		return castRule("DOUBLE")
	case e.Name == "round" && len(args) == 1:
		return castRule("BIGINT")
	case e.Name == "round" && len(args) == 2 && !args[1].estimated:
		return func(a []*random.Value) *random.Value { return random.Round(a[0], a[1].Point) }
	case e.Name == "abs" && len(args) == 1:
		return x.absolute
	case e.Name == "greatest", e.Name == "least":
		return func(a []*random.Value) *random.Value { return x.model.Extreme(a, e.Name == "greatest") }
	case e.Name == "COALESCE", e.Name == "ifnull":
		return fold(random.Coalesce)
	}

	if f := random.Smooth(e.Name, len(args)); f != nil {
		return func(a []*random.Value) *random.Value { return f.Of(a...) }
	}
	return nil
}

func castRule(typ string) rule {
	digits, numeric := formula.CastDigits(typ)
	switch {
	case !numeric:
		return nil
	case math.IsInf(digits, 1):
		return func(a []*random.Value) *random.Value { return a[0] }
	}
	return func(a []*random.Value) *random.Value { return random.Round(a[0], digits) }
}

// choice takes pairs of a condition and a result, and then the ELSE.
func choice(args []*random.Value) *random.Value {
	last := len(args) - 1
	result := args[last]
	for i := last - 2; i >= 0; i -= 2 {
		result = random.Branch(args[i], args[i+1], result)
	}
	return result
}

func (x *run) absolute(a []*random.Value) *random.Value {
	return random.Branch(x.model.Greater(random.False, a[0]), random.Minus(random.False, a[0]), a[0])
}

// fold joins the arguments from the left.
func fold(join func(a, b *random.Value) *random.Value) rule {
	return func(args []*random.Value) *random.Value {
		result := args[0]
		for _, arg := range args[1:] {
			result = join(result, arg)
		}
		return result
	}
}

// conditionRule returns the rule of a comparison or a logical operator, or nil.
// picked is true if a side is a rank or an extreme.
func (x *run) conditionRule(name string, picked bool) rule {
	type value = *random.Value
	greater := x.model.Greater
	negated := func(inner rule) rule {
		return func(a []value) value { return random.Not(inner(a)) }
	}

	switch name {
	case ">":
		return fold(greater)
	case "<":
		return func(a []value) value { return greater(a[1], a[0]) }
	case "BETWEEN":
		return func(a []value) value { return random.Not(random.Or(greater(a[1], a[0]), greater(a[0], a[2]))) }
	case "=", "IN":
		return func(a []value) value { return x.equalsAny(a[0], a[1:], picked) }
	case "AND":
		return fold(random.And)
	case "OR":
		return fold(random.Or)
	case "NOT":
		return func(a []value) value { return random.Not(a[0]) }
	case "IS NULL":
		return func(a []value) value { return random.IsNull(a[0]) }
	}

	if opposite := opposites[name]; opposite != "" {
		return negated(x.conditionRule(opposite, picked))
	}
	return nil
}

var opposites = map[string]string{"<=": ">", ">=": "<", "<>": "=", "NOT IN": "IN", "IS NOT NULL": "IS NULL"}

// equalsAny returns the condition that a value is in a list. Moments tell whether an estimate can be near a value,
// but not the chance that it hits it.
func (x *run) equalsAny(a *random.Value, list []*random.Value, picked bool) *random.Value {
	found := random.False
	for _, b := range list {
		equal := random.Not(random.Or(x.model.Greater(a, b), x.model.Greater(b, a)))
		if !equal.Constant() && !picked {
			x.fail(needsRows("an estimate may equal a value that it is compared with"))
		}
		found = random.Or(found, equal)
	}
	return found
}
