package algebra

import "slices"

// Window is an expression of KindWindow, taken apart.
type Window struct {
	// Name is an aggregate, or a function such as lag or row_number. count(*) is count(1).
	Name     string
	Args     []*Expr
	Filter   *Expr
	Distinct bool
	// IgnoreNulls makes a function such as lag or last_value pass over the rows whose value is NULL.
	IgnoreNulls bool
	// Weight is as for an aggregate.
	Weight *Expr

	Partition []*Expr
	Order     []Order
	// Frame is nil for the default, which runs from the partition's start to the last peer of the current row.
	Frame *Frame
}

// Frame says which rows of its partition a window function reads.
type Frame struct {
	// Unit is ROWS or RANGE.
	Unit       string
	Start, End Bound
}

// Bound is one end of a frame.
type Bound struct {
	// Side is Preceding, CurrentRow or Following.
	Side string
	// Offset is the constant distance from the current row. It is nil for that row itself, and for UNBOUNDED.
	Offset *Expr
}

// The sides of a Bound, as SQL writes them.
const (
	Preceding  = "PRECEDING"
	CurrentRow = "CURRENT ROW"
	Following  = "FOLLOWING"
)

// Unbounded reports whether the bound is the partition's first or last row.
func (b Bound) Unbounded() bool { return b.Offset == nil && b.Side != CurrentRow }

// AggregatesPartition reports whether the window is an aggregate of all rows of its partition.
func (w Window) AggregatesPartition() bool {
	if !IsAggregate(w.Name) {
		return false
	}
	if w.Frame == nil {
		return len(w.Order) == 0
	}
	return w.Frame.Start.Unbounded() && w.Frame.End.Unbounded()
}

// Function returns what stands before OVER, as a window over all rows.
func (w Window) Function() *Expr {
	return &Expr{
		Kind: KindWindow, Name: w.Name, Args: slices.Clone(w.Args),
		Filter: w.Filter, Distinct: w.Distinct, IgnoreNulls: w.IgnoreNulls, Weight: w.Weight,
	}
}

// Expr returns the window as an expression. All its parts stand among the Args,
// so that whatever searches or rewrites an expression meets them.
func (w Window) Expr() *Expr {
	e := w.Function()
	for _, key := range w.Partition {
		e.Args = append(e.Args, &Expr{Kind: KindPartition, Args: []*Expr{key}})
	}
	for _, key := range w.Order {
		e.Args = append(e.Args, key.Part())
	}

	if w.Frame != nil {
		e.Args = append(e.Args, w.Frame.Start.expr(w.Frame.Unit), w.Frame.End.expr(w.Frame.Unit))
	}
	return e
}

// Part returns the sort key as one of the Args of a window or an aggregate.
func (o Order) Part() *Expr { return &Expr{Kind: KindSort, Name: o.Direction, Args: []*Expr{o.Expr}} }

func (b Bound) expr(unit string) *Expr {
	e := &Expr{Kind: KindBound, Name: b.Side, Type: unit}
	if b.Offset != nil {
		e.Args = []*Expr{b.Offset}
	}
	return e
}

// Window takes an expression of KindWindow apart. It undoes [Window.Expr].
func (e *Expr) Window() Window {
	w := Window{Name: e.Name, Filter: e.Filter, Distinct: e.Distinct, IgnoreNulls: e.IgnoreNulls, Weight: e.Weight}
	for _, part := range e.Args {
		switch part.Kind {
		case KindPartition:
			w.Partition = append(w.Partition, part.Args[0])
		case KindSort:
			w.Order = append(w.Order, Order{Expr: part.Args[0], Direction: part.Name})
		case KindBound:
			w.addBound(part)
		default:
			w.Args = append(w.Args, part)
		}
	}
	return w
}

// addBound sets the start of the frame, or its end if it has a start.
func (w *Window) addBound(e *Expr) {
	bound := Bound{Side: e.Name}
	if len(e.Args) > 0 {
		bound.Offset = e.Args[0]
	}

	if w.Frame == nil {
		w.Frame = &Frame{Unit: e.Type, Start: bound}
	} else {
		w.Frame.End = bound
	}
}
