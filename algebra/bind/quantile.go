package bind

import (
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// quantiles restates a call of quantile_cont or quantile_disc by single quantiles, with shares from the least value.
// descending is true for WITHIN GROUP (ORDER BY x DESC).
func quantiles(call *algebra.Expr, descending bool) (*algebra.Expr, error) {
	shares := call.Args[1:]
	isList := shares[0].Is(algebra.KindCall, "list_value") && len(shares[0].Args) > 0
	if isList {
		shares = shares[0].Args
	}

	// A negative share also counts from the greatest value. DuckDB allows no mixture.
	negative := slices.ContainsFunc(shares, isNegative)
	if negative && (descending || !all(shares, isNegative)) {
		return nil, noPlanForm("these shares of " + call.Name)
	}

	singles := make([]*algebra.Expr, len(shares))
	for i, share := range shares {
		if descending || negative {
			share = fromLeast(share, call.Name != "quantile_cont")
		}
		if share == nil {
			return nil, noPlanForm("this share of a descending " + call.Name)
		}

		single := *call
		single.Args = []*algebra.Expr{call.Args[0], share}
		singles[i] = &single
	}

	if isList {
		return quantileList(singles), nil
	}
	return singles[0], nil
}

func all(exprs []*algebra.Expr, holds func(*algebra.Expr) bool) bool {
	return !slices.ContainsFunc(exprs, func(e *algebra.Expr) bool { return !holds(e) })
}

func isNegative(share *algebra.Expr) bool {
	value, _ := strconv.ParseFloat(share.Name, 64) // What is no number gives 0.
	return share.Kind == algebra.KindNumber && value < 0
}

// shareDigits is the number of decimals in the shares that fromLeast writes.
const shareDigits = 11

// fromLeast turns a share that counts from the greatest value into one that counts from the least, or returns nil.
//
// Where p falls just between two values, a discrete quantile takes the one that comes first, and so from the top the
// greater. The result is then 1 - p and one unit of the last decimal, which is too little to reach a further value.
func fromLeast(share *algebra.Expr, discrete bool) *algebra.Expr {
	magnitude := strings.TrimPrefix(share.Name, "-")
	if share.Kind != algebra.KindNumber || strings.ContainsAny(magnitude, "eE_xXbB") {
		return nil
	}
	p, ok := new(big.Rat).SetString(magnitude)
	whole := big.NewRat(1, 1)
	if !ok || p.Cmp(whole) > 0 {
		return nil
	}

	rest := new(big.Rat).Sub(whole, p)
	digits, _ := rest.FloatPrec()
	if digits >= shareDigits {
		return nil
	}
	text := rest.FloatString(digits)
	if discrete && p.Sign() > 0 {
		text = rest.FloatString(shareDigits-1) + "1"
	}
	return algebra.Number(text)
}

// listOfQuantiles is the name that marks the result of quantileList. A CASE has no other use for its name.
const listOfQuantiles = "quantiles"

// quantileList returns the list of some quantiles of the same values. Like each of them, it is NULL if there are none.
// No method estimates a list, so the binder takes it apart wherever it can.
func quantileList(singles []*algebra.Expr) *algebra.Expr {
	list := algebra.When(algebra.Op("IS NOT NULL", singles[0]), algebra.Call("list_value", singles...))
	list.Name = listOfQuantiles
	return list
}

// quantilesIn undoes quantileList. For any other expression it returns nil.
func quantilesIn(e *algebra.Expr) []*algebra.Expr {
	if !e.Is(algebra.KindCase, listOfQuantiles) || !e.Args[1].Is(algebra.KindCall, "list_value") {
		return nil
	}
	return e.Args[1].Args
}

// pickQuantile returns the single quantile that list[index] means, if it means one, and else e.
func (b *binder) pickQuantile(e *algebra.Expr) (*algebra.Expr, error) {
	extracts := e.Name == "[]" || e.Name == "list_extract" || e.Name == "list_element" || e.Name == "array_extract"
	if !extracts || len(e.Args) != 2 || e.Args[1].Kind != algebra.KindNumber {
		return e, nil
	}

	list := e.Args[0]
	inSubquery := list.Kind == algebra.KindScalar && list.From.Query != nil && len(list.From.Query.Select) == 1
	singles := quantilesIn(list)
	if inSubquery {
		singles = separableQuantiles(list.From.Query, 0)
	}

	index, _ := strconv.Atoi(e.Args[1].Name) // What is no whole number gives 0.
	if index < 0 {
		index += len(singles) + 1
	}
	if index < 1 || index > len(singles) {
		return e, nil
	}
	if !inSubquery {
		return singles[index-1], nil
	}

	block := *list.From.Query
	block.Select = []algebra.Output{{Expr: singles[index-1]}}
	source, err := b.copyOf(&block)
	return &algebra.Expr{Kind: algebra.KindScalar, From: source}, err
}

// separableQuantiles returns the quantiles in the block's output i, if that is a list which they can stand in for.
func separableQuantiles(q *algebra.Query, i int) []*algebra.Expr {
	output := q.Select[i].Expr
	if q.Distinct || slices.ContainsFunc(q.Keys, output.Equal) {
		return nil
	}
	return quantilesIn(output)
}

// columnOf returns a reference to a source's column i. A list of quantiles becomes an output for each, and is put
// together again outside.
func columnOf(source *algebra.Source, i int) *algebra.Expr {
	if source.Query == nil {
		return source.Column(i)
	}
	singles := separableQuantiles(source.Query, i)
	if singles == nil {
		return source.Column(i)
	}

	source.Query.Select[i].Expr = singles[0]
	columns := []*algebra.Expr{source.Column(i)}
	for _, single := range singles[1:] {
		columns = append(columns, source.Output(single))
	}
	return quantileList(columns)
}

// spreadLists gives each quantile in a list among the statement's outputs a column of its own.
func (s *Statement) spreadLists() {
	q := s.Root.Query
	var outputs []algebra.Output
	var origins []origin

	for i, output := range q.Select {
		singles := separableQuantiles(q, i)
		if singles == nil {
			outputs = append(outputs, output)
			origins = append(origins, origin{column: i})
		}

		for j, single := range singles {
			element := origin{column: i, suffix: "[" + strconv.Itoa(j+1) + "]"}
			outputs = append(outputs, algebra.Output{Name: element.name(output.Name), Expr: single})
			origins = append(origins, element)
			s.Spread = true
		}
	}

	if s.Spread {
		q.Select = outputs
		s.origins = origins
	}
}

// origin is the column of the user's text that an output of the plan comes from.
type origin struct {
	column int
	// suffix is like [2] for an element of a list, and else empty.
	suffix string
}

// name returns that of the output, given that of the column. It is empty if that is.
func (o origin) name(column string) string {
	if column == "" {
		return ""
	}
	return column + o.suffix
}

// OutputNames returns the names of the plan's outputs, given the columns that the engine finds for the user's text.
func (s *Statement) OutputNames(columns []algebra.Column) []string {
	names := (&algebra.Table{Columns: columns}).ColumnNames()
	if !s.Spread {
		return names
	}

	spread := make([]string, len(s.origins))
	for i, o := range s.origins {
		if o.column < len(names) {
			spread[i] = o.name(names[o.column])
		}
	}
	return spread
}
