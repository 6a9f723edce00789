package abmq

import (
	"cmp"
	"math"
	"slices"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/lineage"
)

var errMismatch = fault.Unsupported("a query whose rewritten form gives another answer on the sample, " +
	"as collations, NaN or exact ties can cause,")

// root is a row of a circuit, as it is on the sample itself.
type root struct {
	number, copies, paired int
	values                 [][]float64
}

func (r *root) first() float64 {
	if len(r.values) == 0 {
		return 0
	}
	return r.values[0][0]
}

// listed returns the circuit's own answer on the sample and then the other rows
// that are at least so likely, unless rounding errors could have decided that answer.
func listed(c *circuit.Circuit, s *lineage.Solution, least float64) (out sketched, sure bool) {
	rows, sure := s.Answer()
	copies := make([]int, len(c.Roots()))
	out.rows, out.laws = make([]Row, 0, len(rows)), make([]annotation.Row, 0, len(rows))
	for _, row := range rows {
		copies[row]++
		law := s.Row(row, copies[row])
		law.InAnswer = true
		out.add(law, c, row)
	}
	out.addOthers(c, s, least, func(row int) bool { return copies[row] > 0 })
	return out, sure
}

// paired gives each row of the engine's own answer the distribution of its row
// in the circuit, and then lists the other rows that are at least so likely.
func paired(own []Row, c *circuit.Circuit, s *lineage.Solution, least float64) (out sketched, err error) {
	roots, expected := make([]root, len(c.Roots())), 0
	namesakes := make(map[string]*[]*root, len(own))
	owners, estimates := make([]*[]*root, len(own)), make([][]float64, len(own))
	var key []byte
	for i, row := range own {
		key = key[:0]
		for j, v := range row.Values {
			if c.Estimated[j] {
				estimates[i] = append(estimates[i], plain.Float(v.Plain))
			} else {
				key = plain.AppendKey(key, v.Plain)
			}
		}
		if owners[i] = namesakes[string(key)]; owners[i] == nil {
			owners[i] = new([]*root)
			namesakes[string(key)] = owners[i]
		}
	}
	values := len(c.Estimated) - c.Shows()
	for i := range roots {
		r := &roots[i]
		r.number = i
		if r.copies, r.values = s.OnSample(i); r.copies == 0 {
			continue
		}
		key, expected, r.values = key[:0], expected+r.copies, r.values[:values]
		for _, v := range c.Shown(i) {
			key = plain.AppendKey(key, v)
		}
		if same := namesakes[string(key)]; same != nil {
			*same = append(*same, r)
		}
	}
	if s.Limit(expected) != len(own) {
		return out, errMismatch
	}
	for _, same := range namesakes {
		slices.SortStableFunc(*same, func(a, b *root) int { return cmp.Compare(a.first(), b.first()) })
	}
	for i := range own {
		r := closest(owners[i], estimates[i])
		if r == nil {
			return out, errMismatch
		}
		law := s.Row(r.number, r.paired)
		for j, estimate := range estimates[i] {
			if !confirms(law.Values[j], estimate, c.Blocks[0].Values[j].Step()) {
				return out, errMismatch
			}
			law.Values[j].Estimate = estimate
		}
		law.InAnswer = true
		out.add(law, c, r.number)
	}
	out.addOthers(c, s, least, func(row int) bool { return roots[row].paired > 0 })
	return out, nil
}

// addOthers appends the rows outside the answer that are at least so likely, the likeliest first.
func (s *sketched) addOthers(c *circuit.Circuit, solution *lineage.Solution, least float64, inAnswer func(row int) bool) {
	var others []int
	exists := make([]float64, len(c.Roots()))
	for i := range exists {
		if inAnswer(i) {
			continue
		}
		if exists[i] = solution.Exists(i, 1); exists[i] > 0 && exists[i] >= least {
			others = append(others, i)
		}
	}
	slices.SortFunc(others, func(a, b int) int { return cmp.Or(cmp.Compare(exists[b], exists[a]), a-b) })
	s.rows, s.laws = slices.Grow(s.rows, len(others)), slices.Grow(s.laws, len(others))
	for _, i := range others {
		s.add(solution.Row(i, 1), c, i)
	}
}

// add appends the numbered row of the circuit.
func (s *sketched) add(law annotation.Row, c *circuit.Circuit, number int) {
	row, shown := Row{Exists: law.Exists, InAnswer: law.InAnswer, Values: make([]Value, len(c.Estimated))}, c.Shown(number)
	for i, estimated := range c.Estimated {
		if !estimated {
			row.Values[i].Plain, shown = shown[0], shown[1:]
		}
	}
	s.rows, s.laws, s.roots = append(s.rows, row), append(s.laws, law), append(s.roots, number)
}

// closest takes one copy of the root whose values are nearest, from roots sorted by their first value.
func closest(roots *[]*root, values []float64) *root {
	list := *roots
	if len(list) == 0 {
		return nil
	}
	best := 0
	if len(list) > 1 && len(values) > 0 {
		const noise = 1e-9
		margin := noise * math.Abs(values[0])
		from, _ := slices.BinarySearchFunc(list, values[0]-margin, func(r *root, x float64) int { return cmp.Compare(r.first(), x) })
		nearest := math.Inf(1)
		for i := max(from-1, 0); i < len(list) && nearest > noise; i++ {
			distance := 0.0
			for j, x := range values {
				if y := list[i].values[j][0]; formula.Finite(x) != formula.Finite(y) {
					distance++
				} else if formula.Finite(x) && x != y {
					distance += math.Abs(x-y) / (math.Abs(x) + math.Abs(y))
				}
			}
			if distance < nearest {
				best, nearest = i, distance
			}
			if cmp.Less(values[0]+margin, list[i].first()) {
				break
			}
		}
	}
	r := list[best]
	if r.paired++; r.paired == r.copies {
		*roots = slices.Delete(list, best, best+1)
	}
	return r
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
