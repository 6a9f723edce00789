package algebra

import "slices"

// Expr is a node of a bound expression. It is never changed once built.
type Expr struct {
	// Kind says which of the other fields matter, and what they mean.
	Kind Kind
	// Distinct makes an aggregate or a window take each value once.
	Distinct bool
	// IgnoreNulls makes a window such as lag pass over the rows whose value is NULL.
	IgnoreNulls bool
	Name        string
	Type        string
	// Source is the ID of a column's source.
	Source int
	Args   []*Expr
	// Filter, if set, is the condition on the rows that an aggregate or a window takes.
	Filter *Expr
	// Weight, if set, is how many times an aggregate counts each row. SQL has no form for it.
	Weight *Expr
	// From is the subquery of a KindScalar, KindExists or KindAny.
	From *Source
}

// Kind tells what an Expr is, and which of its fields matter.
type Kind uint8

const (
	// KindColumn is the column Name of the source whose ID is Source. Type is its type, if that is known.
	KindColumn Kind = iota
	// KindNumber is a number, written in Name as in SQL.
	KindNumber
	// KindString is the string Name.
	KindString
	// KindKeyword is a constant such as NULL, true or current_date, written in Name.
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
	// KindAggregate applies the aggregate Name to Args, with Filter, Distinct and Weight.
	// If it has an ORDER BY, the keys come last among the Args, each in a KindSort. [Expr.Ordered] parts them.
	KindAggregate
	// KindWindow applies the function Name over a window. [Expr.Window] takes it apart.
	KindWindow
	// KindPartition holds a key of a window's PARTITION BY in Args[0].
	KindPartition
	// KindSort holds a sort key of a window or an aggregate in Args[0]. Name is its direction.
	KindSort
	// KindBound is one end of a window's frame.
	KindBound
	// KindScalar is the value of the one row of From.
	KindScalar
	// KindExists is true if From has a row.
	KindExists
	// KindAny compares Args[0] with each row of From by the operator Name. IN is = ANY.
	KindAny
)

// Is reports whether e is of this kind, and has this name.
func (e *Expr) Is(kind Kind, name string) bool { return e.Kind == kind && e.Name == name }

// Equal reports whether two expressions are the same, node for node. Either may be nil.
// Two subqueries are equal only if they are the same Source, or copies of one that is uncorrelated.
func (e *Expr) Equal(o *Expr) bool {
	if e == o || e == nil || o == nil {
		return e == o
	}

	sameNode := e.Kind == o.Kind && e.Name == o.Name && e.Type == o.Type &&
		e.Source == o.Source && e.Distinct == o.Distinct && e.IgnoreNulls == o.IgnoreNulls &&
		sameSubquery(e.From, o.From)
	if !sameNode {
		return false
	}
	return e.Filter.Equal(o.Filter) && e.Weight.Equal(o.Weight) && slices.EqualFunc(e.Args, o.Args, (*Expr).Equal)
}

func sameSubquery(a, b *Source) bool {
	if a == b || a == nil || b == nil {
		return a == b
	}
	return a.ID == b.ID && a.Query != nil && b.Query != nil && len(a.Query.Free())+len(b.Query.Free()) == 0
}

// Contains reports whether a node of e matches. It tries a node before those below it, stops at the first match,
// and does not enter subqueries. A nil expression has no nodes.
func (e *Expr) Contains(match func(*Expr) bool) bool {
	if e == nil {
		return false
	}
	if match(e) || e.Filter.Contains(match) || e.Weight.Contains(match) {
		return true
	}

	for _, arg := range e.Args {
		if arg.Contains(match) {
			return true
		}
	}
	return false
}

// IsColumnOf reports whether e is a column of one of the sources.
func (e *Expr) IsColumnOf(sources ...*Source) bool {
	return e.Kind == KindColumn && slices.ContainsFunc(sources, func(s *Source) bool { return s.ID == e.Source })
}

// IsEquality reports whether e is = or IS NOT DISTINCT FROM.
func (e *Expr) IsEquality() bool {
	return e.Is(KindOperator, "=") || e.Is(KindOperator, "IS NOT DISTINCT FROM")
}

// Has reports whether e holds a node of one of the kinds. It does not enter subqueries.
func (e *Expr) Has(kinds ...Kind) bool {
	return e.Contains(func(n *Expr) bool { return slices.Contains(kinds, n.Kind) })
}

// HasAggregate reports whether e holds an aggregate of its own block.
func (e *Expr) HasAggregate() bool { return e.Has(KindAggregate) }

// Constant reports whether e is the same for every row.
func (e *Expr) Constant() bool {
	return !e.Has(KindColumn, KindAggregate, KindWindow, KindScalar, KindExists, KindAny)
}

// MayReadClock reports whether the node itself may give the present time, as current_date, now() and age(t) do.
func (e *Expr) MayReadClock() bool {
	switch e.Kind {
	case KindKeyword:
		return len(e.Name) > len("false") // It is none of NULL, true and false.
	case KindCall:
		return len(e.Args) == 0 || e.Name == "age" || e.Name == "ago"
	}
	return false
}

// Ordered returns the arguments of an aggregate, and the keys of the ORDER BY inside it.
func (e *Expr) Ordered() (args []*Expr, order []Order) {
	w := e.Window()
	return w.Args, w.Order
}
