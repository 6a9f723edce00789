package exec

import (
	"cmp"
	"math"
	"slices"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/result"
)

var errMismatch = fault.Unsupported("a query whose rewritten form gives another answer on the sample, " +
	"as collations, NaN or exact ties can cause,")

// ownRows returns the circuit's own answer on the sample, and then the other rows that are at least so likely.
// It is not sure if rounding errors could have decided that answer.
func (s *solvedCircuit) ownRows(minExists float64) (found *distributions, sure bool) {
	roots, sure := s.solution.Answer()
	s.solution.Prepare(roots)
	found = s.newRows(len(roots))

	copies := make([]int, len(s.circuit.Roots()))
	for _, root := range roots {
		copies[root]++
		annotated := s.solution.Row(root, copies[root])
		annotated.InAnswer = true
		s.addRow(found, root, annotated)
	}

	s.addRowsOutsideAnswer(found, minExists, func(root int) bool { return copies[root] > 0 })
	return found, sure
}

// matchRows gives each row of the engine's own answer the distribution of its row
// in the circuit, and then lists the other rows that are at least so likely.
func (s *solvedCircuit) matchRows(rows []result.Row, minExists float64) (*distributions, error) {
	m := s.newMatcher(rows)
	if s.solution.RowsWithinLimit(m.copies) != len(rows) {
		return nil, errMismatch
	}

	found := s.newRows(len(rows))
	for _, row := range m.rows {
		root := row.candidates.takeNearest(row.estimates)
		if root == nil {
			return nil, errMismatch
		}

		annotated := s.solution.Row(root.number, root.matched)
		annotated.InAnswer = true
		for j, estimate := range row.estimates {
			if !confirms(annotated.Values[j], estimate, s.circuit.Blocks[0].Values[j].Step()) {
				return nil, errMismatch
			}
			annotated.Values[j].Estimate = estimate
		}
		s.addRow(found, root.number, annotated)
	}

	s.addRowsOutsideAnswer(found, minExists, func(root int) bool { return m.roots[root].matched > 0 })
	return found, nil
}

// newRows starts the list of the answer's rows, with room for so many.
func (s *solvedCircuit) newRows(room int) *distributions {
	s.roots = make([]int, 0, room)
	found := &distributions{}
	found.grow(room)
	return found
}

// addRow appends the numbered row of the circuit.
func (s *solvedCircuit) addRow(found *distributions, root int, annotated annotation.Row) {
	row := result.Row{Values: make([]result.Value, len(s.circuit.Estimated))}
	certain := s.circuit.PlainOutputs(root)
	for i, estimated := range s.circuit.Estimated {
		if !estimated {
			row.Values[i].Plain = certain[0]
			certain = certain[1:]
		}
	}

	found.add(row, annotated)
	s.roots = append(s.roots, root)
}

// addRowsOutsideAnswer appends the rows that only some resamples return, the likeliest first.
func (s *solvedCircuit) addRowsOutsideAnswer(found *distributions, minExists float64, inAnswer func(root int) bool) {
	var others []int
	exists := make([]float64, len(s.circuit.Roots()))
	for root := range exists {
		if inAnswer(root) {
			continue
		}
		exists[root] = s.solution.Exists(root, 1)
		if exists[root] > 0 && exists[root] >= minExists {
			others = append(others, root)
		}
	}
	slices.SortFunc(others, func(a, b int) int { return cmp.Or(cmp.Compare(exists[b], exists[a]), a-b) })

	s.solution.Prepare(others)
	found.grow(len(others))
	for _, root := range others {
		s.addRow(found, root, s.solution.Row(root, 1))
	}
}

// matcher sets the rows of the engine's answer beside those of the circuit that have the same certain values.
type matcher struct {
	rows  []engineRow
	roots []rootRow
	// copies counts the rows that the circuit gives on the sample, before any LIMIT.
	copies int
}

type engineRow struct {
	estimates  []float64
	candidates *rootRows
}

// rootRow is a row of a circuit, as it is on the sample itself.
type rootRow struct {
	number int
	// matched counts those of its copies that have found their row.
	copies, matched int
	// values holds each estimate as a vector of one world.
	values [][]float64
}

// rootRows are sorted by their first value.
type rootRows []*rootRow

func (s *solvedCircuit) newMatcher(rows []result.Row) *matcher {
	m := &matcher{rows: make([]engineRow, len(rows)), roots: make([]rootRow, len(s.circuit.Roots()))}
	byCertainValues := make(map[string]*rootRows, len(rows))

	var key []byte
	for i, row := range rows {
		key = key[:0]
		for j, v := range row.Values {
			if s.circuit.Estimated[j] {
				m.rows[i].estimates = append(m.rows[i].estimates, plain.Float(v.Plain))
			} else {
				key = plain.AppendKey(key, v.Plain)
			}
		}

		if byCertainValues[string(key)] == nil {
			byCertainValues[string(key)] = &rootRows{}
		}
		m.rows[i].candidates = byCertainValues[string(key)]
	}

	estimates := len(s.circuit.Estimated) - s.circuit.PlainColumns
	for i := range m.roots {
		copies, values := s.solution.OnSample(i)
		if copies == 0 {
			continue
		}
		m.roots[i] = rootRow{number: i, copies: copies, values: values[:estimates]}
		m.copies += copies

		key = key[:0]
		for _, v := range s.circuit.PlainOutputs(i) {
			key = plain.AppendKey(key, v)
		}
		if candidates := byCertainValues[string(key)]; candidates != nil {
			*candidates = append(*candidates, &m.roots[i])
		}
	}

	for _, candidates := range byCertainValues {
		slices.SortStableFunc(*candidates, func(a, b *rootRow) int { return cmp.Compare(a.first(), b.first()) })
	}
	return m
}

func (r *rootRow) first() float64 {
	if len(r.values) == 0 {
		return 0
	}
	return r.values[0][0]
}

// distance adds up the relative differences from some estimates.
func (r *rootRow) distance(estimates []float64) float64 {
	sum := 0.0
	for j, x := range estimates {
		switch y := r.values[j][0]; {
		case formula.Finite(x) != formula.Finite(y):
			sum++
		case formula.Finite(x) && x != y:
			sum += math.Abs(x-y) / (math.Abs(x) + math.Abs(y))
		}
	}
	return sum
}

// takeNearest takes one copy of the row whose values are nearest to some estimates, or returns nil if none is left.
func (rows *rootRows) takeNearest(estimates []float64) *rootRow {
	if len(*rows) == 0 {
		return nil
	}

	i := rows.nearest(estimates)
	root := (*rows)[i]
	root.matched++
	if root.matched == root.copies {
		*rows = slices.Delete(*rows, i, i+1)
	}
	return root
}

// nearest searches the rows whose first value equals the first estimate up to rounding, and their two neighbours.
func (rows *rootRows) nearest(estimates []float64) int {
	const noise = 1e-9

	list := *rows
	if len(list) == 1 || len(estimates) == 0 {
		return 0
	}

	margin := noise * math.Abs(estimates[0])
	byFirst := func(r *rootRow, x float64) int { return cmp.Compare(r.first(), x) }
	from, _ := slices.BinarySearchFunc(list, estimates[0]-margin, byFirst)

	best, least := 0, math.Inf(1)
	for i := max(from-1, 0); i < len(list) && least > noise; i++ {
		if distance := list[i].distance(estimates); distance < least {
			best, least = i, distance
		}
		if cmp.Less(estimates[0]+margin, list[i].first()) {
			break
		}
	}
	return best
}

// confirms reports whether the circuit's value on the sample is the engine's,
// up to rounding and to what is small beside the standard error.
func confirms(v annotation.Value, estimate, step float64) bool {
	if !formula.Finite(estimate) || !formula.Finite(v.Estimate) {
		return formula.Finite(estimate) == formula.Finite(v.Estimate)
	}

	tolerance := 1e-6*math.Abs(estimate) + 1e-12 + 1.01*step
	if v.Distribution != nil {
		tolerance += 0.02 * v.Distribution.StdDev()
	}
	return math.Abs(estimate-v.Estimate) <= tolerance
}
