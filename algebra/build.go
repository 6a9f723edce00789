package algebra

import "strconv"

// These name the scalar functions that no engine has. Each dialect renders them in its own SQL.
const (
	// WeightedQuantile is a weighted quantile. It takes a list of pairs of a value and a weight, and a goal.
	// It returns the least value at which the weights so far add up to the goal.
	WeightedQuantile = "abmq reaching"
	// UniformHash hashes its arguments to a uniform number in [0, 1), which is the same in every engine.
	UniformHash = "abmq lot"
)

// NotEmpty returns count(*) > 0, the HAVING predicate by which an unnested EXISTS asks for a row.
func NotEmpty() *Expr { return Op(">", Aggregate("count_star"), Number("0")) }

// Number returns a numeric constant, given as it is written in SQL.
func Number(text string) *Expr { return &Expr{Kind: KindNumber, Name: text} }

// Integer returns a whole number.
func Integer(n int) *Expr { return Number(strconv.Itoa(n)) }

// Float returns a constant of type DOUBLE. It is written with an exponent, without which it would be a DECIMAL.
func Float(value float64) *Expr { return Number(strconv.FormatFloat(value, 'e', -1, 64)) }

// Text returns a string constant.
func Text(text string) *Expr { return &Expr{Kind: KindString, Name: text} }

// Keyword returns a constant such as NULL or true.
func Keyword(name string) *Expr { return &Expr{Kind: KindKeyword, Name: name} }

// Call returns a call of a scalar function.
func Call(name string, args ...*Expr) *Expr { return &Expr{Kind: KindCall, Name: name, Args: args} }

// Op returns the application of an operator.
func Op(name string, args ...*Expr) *Expr { return &Expr{Kind: KindOperator, Name: name, Args: args} }

// Aggregate returns a call of an aggregate function.
func Aggregate(name string, args ...*Expr) *Expr {
	return &Expr{Kind: KindAggregate, Name: name, Args: args}
}

// Cast returns e converted to a type.
func Cast(e *Expr, to string) *Expr {
	return &Expr{Kind: KindCast, Name: "CAST", Type: to, Args: []*Expr{e}}
}

// Double returns e cast to DOUBLE.
func Double(e *Expr) *Expr { return Cast(e, "DOUBLE") }

// When returns CASE WHEN condition THEN result END.
func When(condition, result *Expr) *Expr {
	return &Expr{Kind: KindCase, Args: []*Expr{condition, result, Keyword("NULL")}}
}
