package algebra

import (
	"slices"
	"strconv"
	"strings"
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
	// KindRank applies the ranking function Name in the order of Args. KindSort is Args[0] in the direction Name.
	KindRank
	KindSort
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
	// Weight, if set, is how many times an aggregate counts each row. SQL has no form for it.
	Weight *Expr
	From   *Source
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
func Double(e *Expr) *Expr { return Cast(e, "DOUBLE") }

// When returns CASE WHEN condition THEN result END.
func When(condition, result *Expr) *Expr {
	return &Expr{Kind: KindCase, Args: []*Expr{condition, result, Keyword("NULL")}}
}

// Keyword returns a constant such as NULL or true.
func Keyword(name string) *Expr { return &Expr{Kind: KindKeyword, Name: name} }

// Is reports whether e is of this kind, and has this name.
func (e *Expr) Is(kind Kind, name string) bool { return e.Kind == kind && e.Name == name }

// Has reports whether e holds a node of one of the kinds. It does not enter subqueries.
func (e *Expr) Has(kinds ...Kind) bool {
	return e.Contains(func(n *Expr) bool { return slices.Contains(kinds, n.Kind) })
}

// The calls that no engine has, and that each renderer spells out.
const (
	// Reaching takes a list of pairs of a value and a weight, and returns the least value at which the weights add up to its second argument.
	Reaching = "abmq reaching"
	// Lot maps its arguments evenly to [0, 1), alike in every engine.
	Lot = "abmq lot"
)

// Only names the aggregate that is the value of a subquery's one row.
const Only = "only"

// NotEmpty is the condition of HAVING by which EXISTS asks for a row.
var NotEmpty = Op(">", Aggregate("count_star"), Number("0"))

// Cast returns e converted to a type.
func Cast(e *Expr, to string) *Expr {
	return &Expr{Kind: KindCast, Name: "CAST", Type: to, Args: []*Expr{e}}
}

// Text returns a string constant.
func Text(text string) *Expr { return &Expr{Kind: KindString, Name: text} }

// customPrefix starts the name of a user's own aggregate, which the engine does not know.
const customPrefix = "user "

// CustomAggregate returns a call of the user's own aggregate of this name.
func CustomAggregate(name string, args ...*Expr) *Expr { return Aggregate(customPrefix+name, args...) }

// Custom returns the name of the user's own aggregate that e applies, if it does.
func (e *Expr) Custom() (string, bool) {
	name, ok := strings.CutPrefix(e.Name, customPrefix)
	return name, ok && e.Kind == KindAggregate
}

// Constant reports whether e is the same for every row.
func (e *Expr) Constant() bool {
	return !e.Has(KindColumn, KindAggregate, KindWindow, KindScalar, KindExists, KindAny)
}

// Equal reports whether two expressions are the same, node for node.
func (e *Expr) Equal(o *Expr) bool {
	if e == o || e == nil || o == nil {
		return e == o
	}
	return e.Kind == o.Kind && e.Name == o.Name && e.Type == o.Type && e.Source == o.Source &&
		e.Distinct == o.Distinct && e.From == o.From && e.Filter.Equal(o.Filter) && e.Weight.Equal(o.Weight) &&
		slices.EqualFunc(e.Args, o.Args, (*Expr).Equal)
}

// Contains reports whether a node of e matches. It does not enter subqueries.
func (e *Expr) Contains(match func(*Expr) bool) bool {
	if e == nil {
		return false
	}
	return match(e) || e.Filter.Contains(match) || e.Weight.Contains(match) ||
		slices.ContainsFunc(e.Args, func(arg *Expr) bool { return arg.Contains(match) })
}

// HasAggregate reports whether e holds an aggregate of its own block.
func (e *Expr) HasAggregate() bool { return e.Has(KindAggregate) }

// OverGroups restates an expression of a grouped block: each of its keys, also
// inside a subquery, and each of its own aggregates is replaced.
func (e *Expr) OverGroups(keys []*Expr, key func(i int) *Expr, aggregate func(*Expr) *Expr) *Expr {
	own := map[*Expr]bool{} // Replace also meets the aggregates of subqueries.
	e.Contains(func(n *Expr) bool {
		own[n] = n.Kind == KindAggregate
		return false
	})
	return e.Replace(func(n *Expr) *Expr {
		if i := slices.IndexFunc(keys, n.Equal); i >= 0 && !n.Constant() {
			return key(i)
		}
		if own[n] {
			return aggregate(n)
		}
		return nil
	})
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
	if len(e.Args) == 0 && e.Filter == nil && e.Weight == nil && e.From == nil {
		return e
	}
	out := *e
	out.Args = replaceAll(e.Args, rule)
	out.Filter, out.Weight = e.Filter.Replace(rule), e.Weight.Replace(rule)
	if e.From != nil {
		out.From = e.From.replace(rule)
	}
	return &out
}

func replaceAll(exprs []*Expr, rule func(*Expr) *Expr) []*Expr {
	return mapAll(exprs, func(e *Expr) *Expr { return e.Replace(rule) })
}

func mapAll(exprs []*Expr, f func(*Expr) *Expr) []*Expr {
	out := make([]*Expr, len(exprs))
	for i, e := range exprs {
		out[i] = f(e)
	}
	return out
}
