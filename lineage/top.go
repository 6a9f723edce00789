package lineage

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/order"
	"github.com/abmq/abmq/semiring"
)

const (
	// Rows count as independent if each holds at most largestShare of the
	// sample, and at most mostOverlap of their units serve two rows.
	largestShare, mostOverlap = 0.05, 0.15
	// A row that is ahead with a probability below rare, or above 1-rare, joins a Poisson count.
	rare = 0.02
	// normalRank is the variance from which a rank is close to normal.
	normalRank = 9
	// still is the change in a rank's mean, in standard deviations, that is too small to matter.
	still = 0.005
	// More than manyRows are first screened at screenPoints.
	manyRows, screenPoints = 500, 64
)

// independentRows reports whether the rows compete for the LIMIT independently.
func (s *solver) independentRows() bool {
	w, seen := &s.cone, make([]bool, len(s.c.Cells))
	var units, repeated float64
	for _, k := range s.c.Roots() {
		w.begin()
		w.key(k)
		share := 0.0
		for _, cell := range w.cells {
			size := float64(s.c.Cells[cell].Size)
			if units, share = units+size, share+size/float64(s.c.Strata[s.c.Cells[cell].Stratum]); seen[cell] {
				repeated += size
			}
			seen[cell] = true
		}
		if len(w.thresholds) > 0 || share > largestShare {
			return false
		}
	}
	return repeated <= mostOverlap*units
}

// dropContenders drops the rough tables of those rows that come near the LIMIT.
// The others keep theirs, as together their rare outcomes still take places.
func (s *Solution) dropContenders(rows []int) {
	const near = 4 // Standard deviations.
	best, sort := s.contenders(false), s.c.Blocks[0].Order[0]
	if len(best) == 0 {
		best = []semiring.Contender{{First: math.Inf(1)}}
	}
	var places []float64
	for _, i := range rows {
		places = places[:0]
		for w, drawn := range s.tables[i].Drawn {
			if drawn > 0 {
				places = append(places, semiring.SortKey(s.c, s.c.Roots()[i], sort, s.tables[i].Values, w))
			}
		}
		if mean, deviation := stat.MeanStdDev(places, nil); !(mean-near*deviation > best[len(best)-1].First) {
			s.tables[i] = nil
		}
	}
}

// sweep applies the LIMIT to independent rows. It passes through all their
// outcomes from the best on. The number of other rows ahead of an outcome is
// a sum of independent events, which gives its chance to be within the LIMIT.
func (s *Solution) sweep() {
	b := s.c.Blocks[0]
	start, end := s.sample.Window(b)
	s.used[swept][0] = true
	// With only certain sort keys, all outcomes of a row are one.
	whole := !slices.ContainsFunc(b.Order, func(sort circuit.Sort) bool { return !sort.Rank })
	contenders := s.contenders(whole)
	chances, r := make([]float64, len(contenders)), rank{ahead: make([]float64, len(s.tables))}
	// A chance holds for the next outcomes of its row, and for others until the rank has moved.
	previous, chance, moved := int32(-1), 0.0, math.Inf(1)
	exists := make([]float64, len(s.tables))
	for i, c := range contenders {
		own := r.ahead[c.Member]
		if c.Member != previous {
			if previous, moved = c.Member, moved+own; moved*moved > still*still*(1+r.variance) {
				r.move(c.Member, 0)
				chance, moved = r.between(start, end), own
			}
		}
		r.move(c.Member, min(own+c.Mass, 1))
		chances[i], moved, exists[c.Member] = chance, moved+c.Mass, exists[c.Member]+chance*c.Mass
	}
	s.kept = make([][]float64, len(s.tables))
	for i, c := range contenders {
		if exists[c.Member] == 0 {
			continue
		}
		if s.kept[c.Member] == nil {
			s.kept[c.Member] = s.numbers.Take(len(s.tables[c.Member].p))
		}
		kept := s.kept[c.Member]
		if kept[c.World] = chances[i]; whole {
			for w := range kept {
				kept[w] = chances[i]
			}
		}
	}
}

// contenders returns the best outcomes of all rows in order: so many that the
// LIMIT is all but surely full after them. If whole is set, each row has one.
func (s *Solution) contenders(whole bool) []semiring.Contender {
	const coarse = 18 // The bits of a prefix that a bin ignores.
	b, roots := s.c.Blocks[0], s.c.Roots()
	_, end := s.sample.Window(b)
	enough := end + 4*math.Sqrt(end) + 8
	each := func(visit func(semiring.Contender)) {
		for i, t := range s.tables {
			stands := 1.0
			if b.Stands >= 0 {
				stands = s.c.Group(roots[i]).Inputs[b.Stands]
			}
			for w, times := range t.Times {
				if times == 0 {
					continue
				}
				c := semiring.Contender{First: semiring.SortKey(s.c, roots[i], b.Order[0], t.Values, w), Mass: stands * t.p[w], Member: int32(i), World: int32(w)}
				if whole {
					c.Mass = stands * t.chance(t.Times, 1, nil)
				}
				if visit(c); whole {
					break
				}
			}
		}
	}
	masses, counts := make([]float64, 1<<(32-coarse)), make([]int32, 1<<(32-coarse))
	each(func(c semiring.Contender) {
		bin := order.Prefix(c.First) >> coarse
		masses[bin], counts[bin] = masses[bin]+c.Mass, counts[bin]+1
	})
	bins, count := 0, int32(0)
	for total := 0.0; bins < len(masses) && total <= enough; bins++ {
		total, count = total+masses[bins], count+counts[bins]
	}
	best := make([]semiring.Contender, 0, count)
	each(func(c semiring.Contender) {
		if int(order.Prefix(c.First)>>coarse) < bins {
			best = append(best, c)
		}
	})
	return semiring.Sort(best, semiring.Ranking(s.c, b, func(member int32) []semiring.Vector { return s.tables[member].Values }))
}

// rank is the number of rows that are ahead, each independently.
type rank struct {
	ahead                 []float64
	mean, variance, third float64
	// unlikely is the expected number of unlikely rows that are ahead, and
	// absent that of the likely rows that are not. open lists the other rows.
	unlikely, likely, absent float64
	open                     []int32
	scratch                  []float64
}

// move sets a row's probability to be ahead.
func (r *rank) move(row int32, p float64) {
	r.count(row, -1)
	r.ahead[row] = p
	r.count(row, 1)
}

func (r *rank) count(row int32, sign float64) {
	p := r.ahead[row]
	r.mean, r.variance, r.third = r.mean+sign*p, r.variance+sign*p*(1-p), r.third+sign*p*(1-p)*(1-2*p)
	switch {
	case p < rare:
		r.unlikely += sign * p
	case p > 1-rare:
		r.likely, r.absent = r.likely+sign, r.absent+sign*(1-p)
	case sign > 0:
		r.open = append(r.open, row)
	default:
		i := slices.Index(r.open, row)
		r.open[i], r.open = r.open[len(r.open)-1], r.open[:len(r.open)-1]
	}
}

// between returns the probability of a rank from start to before end.
func (r *rank) between(start, end float64) float64 {
	deviation := math.Sqrt(max(r.variance, 0))
	if start == 0 && r.mean+5*deviation+4 < end {
		return 1
	}
	if r.variance >= normalRank {
		below := func(x float64) float64 {
			z := min((x-0.5-r.mean)/deviation, 40)
			return distuv.UnitNormal.CDF(z) - distuv.UnitNormal.Prob(z)*r.third/(6*r.variance*deviation)*(z*z-1)
		}
		if start == 0 {
			return min(max(below(end), 0), 1)
		}
		return min(max(below(end)-below(start), 0), 1)
	}
	law := semiring.Poisson(max(r.unlikely, 0))
	if r.absent > 1e-9 {
		law = law.Plus(semiring.Poisson(r.absent).Negated())
	}
	law.First += int(r.likely)
	needed := int(min(max(end-float64(law.First), 0), float64(len(law.P)+len(r.open))))
	r.scratch = append(append(r.scratch[:0], law.P...), make([]float64, len(r.open))...)
	law.P = r.scratch[:needed]
	for _, row := range r.open {
		p, previous := r.ahead[row], 0.0
		for i, q := range law.P {
			law.P[i], previous = q*(1-p)+previous*p, q
		}
	}
	return law.Below(end) - law.Below(start)
}
