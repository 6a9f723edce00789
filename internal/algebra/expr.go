package algebra

import (
	"slices"
	"strconv"
)

// Kind tells what an Expr is, and which of its fields matter.
type Kind uint8

// The kinds of expression.
const (
	// KindColumn is column Name, of type Type if known, of the numbered Source.
	KindColumn Kind = iota
	// KindNumber, KindString and KindKeyword are constants spelled in Name.
	KindNumber
	KindString
	KindKeyword
	// KindParam is the parameter called Name; positional ones are numbered from 1.
	KindParam
	// KindCall applies the scalar function Name to Args.
	KindCall
	// KindOperator applies the operator Name to Args.
	KindOperator
	// KindNamed passes Args[0] as the argument called Name.
	KindNamed
	// KindCast converts Args[0] to Type; Name is CAST or TRY_CAST.
	KindCast
	// KindCollate gives Args[0] the collation Name.
	KindCollate
	// KindCase holds condition and result pairs in Args, then the ELSE result.
	KindCase
	// KindLambda has the variables first in Args and the body last.
	KindLambda
	// KindVariable is the lambda variable Name.
	KindVariable
	// KindAggregate applies the aggregate Name to Args, with Filter and Distinct.
	KindAggregate
	// KindWindow applies the aggregate Name to Args[0], partitioned by the other Args.
	KindWindow
	// KindScalar, KindExists and KindAny use the rows of From. KindAny
	// compares Args[0] with each by the operator Name.
	KindScalar
	KindExists
	KindAny
)

// Expr is a bound expression. It is never changed once built.
type Expr struct {
	Kind     Kind
	Distinct bool
	Name     string
	Type     string
	Source   int
	Args     []*Expr
	Filter   *Expr
	From     *Source
}

// Number returns a numeric constant.
func Number(text string) *Expr { return &Expr{Kind: KindNumber, Name: text} }

// Float returns a constant of type DOUBLE.
func Float(value float64) *Expr { return Number(strconv.FormatFloat(value, 'e', -1, 64)) }

// Call returns a call of a scalar function.
func Call(name string, args ...*Expr) *Expr { return &Expr{Kind: KindCall, Name: name, Args: args} }

// Op returns the application of an operator.
func Op(name string, args ...*Expr) *Expr { return &Expr{Kind: KindOperator, Name: name, Args: args} }

// Aggregate returns a call of an aggregate function.
func Aggregate(name string, args ...*Expr) *Expr {
	return &Expr{Kind: KindAggregate, Name: name, Args: args}
}

// Double returns e cast to DOUBLE.
func Double(e *Expr) *Expr {
	return &Expr{Kind: KindCast, Name: "CAST", Type: "DOUBLE", Args: []*Expr{e}}
}

// When returns CASE WHEN condition THEN result END.
func When(condition, result *Expr) *Expr {
	return &Expr{Kind: KindCase, Args: []*Expr{condition, result, {Kind: KindKeyword, Name: "NULL"}}}
}

// Equal reports whether two expressions are the same, node for node.
func (e *Expr) Equal(o *Expr) bool {
	if e == o || e == nil || o == nil {
		return e == o
	}
	return e.Kind == o.Kind && e.Name == o.Name && e.Type == o.Type && e.Source == o.Source &&
		e.Distinct == o.Distinct && e.From == o.From && e.Filter.Equal(o.Filter) &&
		slices.EqualFunc(e.Args, o.Args, (*Expr).Equal)
}

// Contains reports whether a node of e matches. It does not enter subqueries.
func (e *Expr) Contains(match func(*Expr) bool) bool {
	if e == nil {
		return false
	}
	return match(e) || e.Filter.Contains(match) ||
		slices.ContainsFunc(e.Args, func(arg *Expr) bool { return arg.Contains(match) })
}

// HasAggregate reports whether e holds an aggregate of its own block.
func (e *Expr) HasAggregate() bool {
	return e.Contains(func(n *Expr) bool { return n.Kind == KindAggregate })
}

// Replace returns e with every outermost node for which rule returns an
// expression replaced by it. It enters subqueries.
func (e *Expr) Replace(rule func(*Expr) *Expr) *Expr {
	if e == nil {
		return nil
	}
	if replaced := rule(e); replaced != nil {
		return replaced
	}
	if len(e.Args) == 0 && e.Filter == nil && e.From == nil {
		return e
	}
	out := *e
	out.Args = replaceAll(e.Args, rule)
	out.Filter = e.Filter.Replace(rule)
	if e.From != nil {
		out.From = e.From.replace(rule)
	}
	return &out
}

func replaceAll(exprs []*Expr, rule func(*Expr) *Expr) []*Expr {
	out := make([]*Expr, len(exprs))
	for i, e := range exprs {
		out[i] = e.Replace(rule)
	}
	return out
}

// conjuncts splits a condition at its ANDs.
func conjuncts(e *Expr) []*Expr {
	if e == nil {
		return nil
	}
	if e.Kind != KindOperator || e.Name != "AND" {
		return []*Expr{e}
	}
	var out []*Expr
	for _, arg := range e.Args {
		out = append(out, conjuncts(arg)...)
	}
	return out
}
