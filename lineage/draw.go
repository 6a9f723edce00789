package lineage

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/semiring"
)

// plan says how a resample's draws are shared out among some cells and pools.
type plan struct {
	c      *circuit.Circuit
	strata []stratumPlan
	pools  int
	// small counts the small cells of all strata.
	small int
	// places numbers the small cells in the order of their strata, and likewise the large ones.
	places []int32
}

type stratumPlan struct {
	units float64
	// small and large are cells. owners gives, for each unit of the small ones, its cell's place among them.
	small, large, owners []int32
	pools                []*pool
}

func newPlan(c *circuit.Circuit, loose []bool, pools []*pool) *plan {
	p := &plan{c: c, strata: make([]stratumPlan, len(c.Strata)), pools: len(pools), places: make([]int32, len(c.Cells))}
	for i, units := range c.Strata {
		p.strata[i].units = float64(units)
	}
	for i, cell := range c.Cells {
		s := &p.strata[cell.Stratum]
		if !loose[i] {
			continue
		}
		if cell.Size >= smallCell {
			s.large = append(s.large, int32(i))
			continue
		}
		for range cell.Size {
			s.owners = append(s.owners, int32(len(s.small)))
		}
		s.small = append(s.small, int32(i))
	}
	large := int32(0)
	for _, s := range p.strata {
		for _, cell := range s.small {
			p.places[cell], p.small = int32(p.small), p.small+1
		}
		for _, cell := range s.large {
			p.places[cell], large = large, large+1
		}
	}
	for _, pool := range pools {
		p.strata[pool.stratum].pools = append(p.strata[pool.stratum].pools, pool)
	}
	return p
}

// batch is some worlds of a plan, each with exactly a resample's draws.
type batch struct {
	*plan
	normals
	// counts holds the worlds of each small cell in turn, and hits those of each large one.
	counts []uint8
	hits   []semiring.Vector
	// sums holds the vectors of each pool.
	sums [][]semiring.Vector
}

// draw returns the numbered batch.
func (p *plan) draw(number, width int) *batch {
	b := &batch{
		plan: p, normals: normals{random: rand.New(rand.NewPCG(uint64(number), 7)), width: width},
		counts: make([]uint8, p.small*width), sums: make([][]semiring.Vector, p.pools),
	}
	counts := b.counts
	for _, s := range p.strata {
		if len(s.small)+len(s.large)+len(s.pools) == 0 {
			continue
		}
		draws, units := slices.Repeat([]float64{s.units}, width), s.units
		take := func(size float64) semiring.Vector {
			hits := slices.Clone(b.next())
			for w, z := range hits {
				hits[w] = binomialAt(draws[w], size/units, z)
				draws[w] -= hits[w]
			}
			units -= size
			return hits
		}
		if size := float64(len(s.owners)); size > 0 {
			totals := b.poisson(s, counts)
			var wanted semiring.Vector
			if s.units < poissonUnits {
				wanted = take(size)
			} else {
				for w, total := range totals { // A binomial total is narrower than a Poisson one.
					narrowed := size + (total-size)*math.Sqrt(1-size/s.units)
					wanted = append(wanted, min(math.Floor(narrowed+b.random.Float64()), s.units))
					draws[w] -= wanted[w]
				}
				units -= size
			}
			b.adjust(s, counts, totals, wanted)
			counts = counts[len(s.small)*width:]
		}
		for _, cell := range s.large {
			b.hits = append(b.hits, take(float64(p.c.Cells[cell].Size)))
		}
		for _, pool := range s.pools {
			b.sums[pool.number] = pool.draw(take(pool.units), &b.normals)
		}
	}
	return b
}

// poisson gives the small cells independent multiplicities, and returns their total in each world.
func (b *batch) poisson(s stratumPlan, counts []uint8) semiring.Vector {
	sums := make([]int32, b.width)
	for i, cell := range s.small {
		table, own := poissonLevels[b.c.Cells[cell].Size](), counts[i*b.width:][:b.width]
		for w, level := range column(b.random, b.width) {
			own[w] = table[level]
			sums[w] += int32(own[w])
		}
	}
	totals := make(semiring.Vector, b.width)
	for w, sum := range sums {
		totals[w] = float64(sum)
	}
	return totals
}

// adjust adds or removes random draws until each world has the wanted total.
// Given their total, Poisson counts are multinomial, and so they stay.
func (b *batch) adjust(s stratumPlan, counts []uint8, totals, wanted semiring.Vector) {
	const mostPerUnit = 8
	for w, total := range totals {
		for total != wanted[w] {
			choice := b.random.Uint64()
			i := s.owners[choice>>32*uint64(len(s.owners))>>32]
			count := &counts[int(i)*b.width+w]
			if total < wanted[w] {
				*count, total = *count+1, total+1
			} else if uint64(uint32(choice))*uint64(mostPerUnit*b.c.Cells[s.small[i]].Size)>>32 < uint64(*count) {
				*count, total = *count-1, total-1
			}
		}
	}
}

// load starts an evaluator on some of the batch's worlds. It widens a cell's counts only
// when a term asks, since those of all cells would not fit in the processor's caches.
func (b *batch) load(e *semiring.Evaluator, first, width int) {
	e.Begin(width)
	e.Weigh = func(_ int, cell int32) semiring.Vector {
		if b.c.Cells[cell].Size >= smallCell {
			return b.hits[b.places[cell]][first:][:width]
		}
		return semiring.Widen(e.Take(width), b.counts[int(b.places[cell])*b.width+first:][:width])
	}
}
