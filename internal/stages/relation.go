package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/stages/random"
)

// relation is the rows of the narrow stage that some resample may have, with the values that are known of them.
type relation struct {
	rows     []row
	bindings []binding

	// selected is true if an estimate decides which rows there are.
	selected bool
	// gaps are the blocks whose missing groups would be missing rows here.
	gaps []*gap
}

// row is what a relation knows of a row beside its values.
type row struct {
	// present is the condition that a resample has the row, and drawn the chance that it has the groups behind it.
	present *random.Value
	drawn   float64
	// owner numbers the outer row for which a correlated subquery has this one.
	owner int
}

var sureRow = row{present: random.True, drawn: 1}

// binding gives an expression its value in each row.
type binding struct {
	expr *expr
	column
}

// column holds a value for each row: a plain one of an SQL type, or else an estimate.
type column struct {
	typ    string
	plain  []any
	values []*random.Value
	traits
}

// traits are what the query's form tells of a column.
type traits struct {
	estimated bool
	// reads holds the aggregates of sampled rows that it depends on.
	reads aggregates
	// condition is true for a boolean.
	condition bool
	// total is true for a count or a sum, or its share of a common one. It is small where its group is rare.
	total bool
	// common is true for a value of many rows together, such as a scalar subquery or the sum of a partition.
	common bool
	// picked is true for a rank or an extreme, for which equality makes sense.
	picked bool
	// ranking is set for a rank that puts the largest totals first.
	ranking *ranking
	// key is the key of a wide block that the column shows, if any.
	key *expr
}

// ranking is how a rank divides the rows.
type ranking struct {
	// partition holds the key of a wide block that each of its partitions is, or nil for another expression.
	partition []*expr
}

// table is the result of a block.
type table struct {
	*relation
	columns []column
}

func estimates(values []*random.Value, t traits) column {
	t.estimated = true
	return column{values: values, traits: t}
}

// noRow stands for the missing side of an outer join in a list of rows.
const noRow = -1

// pick returns the items at some places, and null for noRow.
func pick[T any](items []T, places []int, null T) []T {
	picked := make([]T, len(places))
	for i, place := range places {
		picked[i] = null
		if place != noRow {
			picked[i] = items[place]
		}
	}
	return picked
}

func (c column) pick(rows []int) column {
	if c.estimated {
		c.values = pick(c.values, rows, random.Null)
	} else {
		c.plain = pick(c.plain, rows, nil)
	}
	return c
}

// pick returns the relation of some rows, which may repeat.
func (r *relation) pick(rows []int) *relation {
	out := &relation{rows: pick(r.rows, rows, sureRow), selected: r.selected, gaps: r.gaps}
	for _, b := range r.bindings {
		out.bind(b.expr, b.pick(rows))
	}
	return out
}

func (r *relation) bind(e *expr, c column) { r.bindings = append(r.bindings, binding{e, c}) }

// lookup returns the column of an expression, if it has one. A later binding hides an earlier one.
func (r *relation) lookup(e *expr) (column, bool) {
	for _, b := range slices.Backward(r.bindings) {
		if sameValue(b.expr, e) {
			return b.column, true
		}
	}
	return column{}, false
}

// sameValue is Equal, but for the types of columns, which not every reference to one knows.
func sameValue(a, b *expr) bool {
	if a.Kind == algebra.KindColumn && b.Kind == algebra.KindColumn {
		return a.Source == b.Source && a.Name == b.Name
	}
	return a.Equal(b)
}

// covers reports whether the relation has all that an expression reads.
func (r *relation) covers(e *expr) bool {
	return r.allInputs(e, func(column) bool { return true }, func(*algebra.Source) bool { return true })
}

// allInputs reports whether an expression is computed from bound columns and subqueries that all pass their tests.
func (r *relation) allInputs(e *expr, columnPasses func(column) bool, subqueryPasses func(*algebra.Source) bool) bool {
	if c, bound := r.lookup(e); bound {
		return columnPasses(c)
	}
	if e.Kind == algebra.KindColumn || e.From != nil && !subqueryPasses(e.From) {
		return false
	}

	inputs := e.Args
	if e.From != nil && e.From.Query != nil {
		inputs = slices.Concat(inputs, r.outerValues(e.From.Query))
	}
	for _, input := range inputs {
		if !r.allInputs(input, columnPasses, subqueryPasses) {
			return false
		}
	}
	return true
}

// outerValues returns what a subquery reads from outside: columns, or whole keys of the relation's groups.
func (r *relation) outerValues(q *algebra.Query) (values []*expr) {
	free := q.Free()
	if len(free) == 0 {
		return nil
	}

	isFree := func(e *expr) bool { return slices.ContainsFunc(free, e.Equal) }
	q.Replace(func(e *expr) *expr { // It serves as a walk that can stop at a node.
		if _, bound := r.lookup(e); isFree(e) || bound && e.Contains(isFree) {
			values = append(values, e)
			return e
		}
		return nil
	})
	return values
}

// partition returns the rows that have the same owner and the same values in some certain columns,
// in the order of each one's first row.
func (r *relation) partition(keys []column) (parts [][]int) {
	places := map[string]int{}
	var key []byte
	for i, row := range r.rows {
		key = appendKeys(plain.AppendKey(key[:0], int64(row.owner)), keys, i)

		place, known := places[string(key)]
		if !known {
			place = len(parts)
			places[string(key)] = place
			parts = append(parts, nil)
		}
		parts[place] = append(parts[place], i)
	}
	return parts
}

func appendKeys(key []byte, columns []column, row int) []byte {
	for _, c := range columns {
		key = plain.AppendKey(key, c.plain[row])
	}
	return key
}

// firstRows returns the first row of each part, or noRow for an empty one.
func firstRows(parts [][]int) []int {
	firsts := make([]int, len(parts))
	for i, part := range parts {
		firsts[i] = noRow
		if len(part) > 0 {
			firsts[i] = part[0]
		}
	}
	return firsts
}

// each returns the result of a function for each number below n.
func each[T any](n int, f func(i int) T) []T {
	results := make([]T, n)
	for i := range results {
		results[i] = f(i)
	}
	return results
}

func upTo(n int) []int { return each(n, func(i int) int { return i }) }
