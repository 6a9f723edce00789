package lineage

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/semiring"
)

// resampler draws worlds: it shares a resample's draws out among some cells and pools, and the rest of each stratum.
// A cell is small if it has fewer than smallCell units, and else large.
type resampler struct {
	c      *circuit.Circuit
	strata []stratumParts
	// pools and small count the pools and the small cells of all strata.
	pools, small int
	// places numbers the small cells in the order of their strata, and likewise the large ones.
	places []int32
}

// stratumParts lists the cells and pools of one stratum.
type stratumParts struct {
	units        float64
	small, large []int32
	// owners gives, for each unit of the small cells, its cell's place among them.
	owners []int32
	pools  []*pool
}

// newResampler returns the resampler of the marked cells and of some pools.
func newResampler(c *circuit.Circuit, cells []bool, pools []*pool) *resampler {
	r := &resampler{
		c:      c,
		strata: make([]stratumParts, len(c.Strata)),
		pools:  len(pools),
		places: make([]int32, len(c.Cells)),
	}
	for h, units := range c.Strata {
		r.strata[h].units = float64(units)
	}
	for i, cell := range c.Cells {
		if cells[i] {
			r.strata[cell.Stratum].addCell(int32(i), cell.Size)
		}
	}
	for _, p := range pools {
		r.strata[p.stratum].pools = append(r.strata[p.stratum].pools, p)
	}

	large := int32(0)
	for _, s := range r.strata {
		for _, cell := range s.small {
			r.places[cell] = int32(r.small)
			r.small++
		}
		for _, cell := range s.large {
			r.places[cell] = large
			large++
		}
	}
	return r
}

func (s *stratumParts) addCell(cell, size int32) {
	if size >= smallCell {
		s.large = append(s.large, cell)
		return
	}

	for range size {
		s.owners = append(s.owners, int32(len(s.small)))
	}
	s.small = append(s.small, cell)
}

// batch is some worlds, each with exactly a resample's draws.
type batch struct {
	*resampler
	normals
	// counts holds the multiplicities of each small cell in turn, and hits those of each large one.
	counts []uint8
	hits   []semiring.Vector
	// sums holds the vectors of each pool.
	sums [][]semiring.Vector
}

// remainder is what is left of a stratum while it is shared out: its units, and its draws in each world.
type remainder struct {
	units float64
	draws semiring.Vector
}

// draw returns the numbered batch of so many worlds. The number fixes its random stream.
func (r *resampler) draw(number, width int) *batch {
	b := &batch{
		resampler: r,
		normals:   normals{random: rand.New(rand.NewPCG(uint64(number), 7)), width: width},
		counts:    make([]uint8, r.small*width),
		sums:      make([][]semiring.Vector, r.pools),
	}

	counts := b.counts
	for _, s := range r.strata {
		if len(s.small)+len(s.large)+len(s.pools) == 0 {
			continue
		}

		left := remainder{units: s.units, draws: slices.Repeat([]float64{s.units}, width)}
		if len(s.owners) > 0 {
			b.drawSmallCells(s, &left, counts)
			counts = counts[len(s.small)*width:]
		}
		for _, cell := range s.large {
			b.hits = append(b.hits, b.take(&left, float64(r.c.Cells[cell].Size)))
		}
		for _, p := range s.pools {
			hits := b.take(&left, p.units)
			b.sums[p.number] = p.draw(hits, &b.normals)
		}
	}
	return b
}

// take removes so many units from the remainder, and returns the binomial number of its draws that hit them.
func (b *batch) take(left *remainder, units float64) semiring.Vector {
	draws := left.draws
	share := units / left.units

	hits := slices.Clone(b.next())
	for w, z := range hits {
		hits[w] = binomialAt(draws[w], share, z)
		draws[w] -= hits[w]
	}
	left.units -= units
	return hits
}

// drawSmallCells fills the counts of a stratum's small cells, and removes their units and draws from the remainder.
func (b *batch) drawSmallCells(s stratumParts, left *remainder, counts []uint8) {
	units := float64(len(s.owners))
	totals := b.drawPoisson(s, counts)
	if s.units < poissonUnits {
		b.adjust(s, counts, totals, b.take(left, units))
		return
	}

	// A binomial total is narrower than a Poisson one. Narrowing the totals at hand leaves the least to adjust.
	narrowing := math.Sqrt(1 - units/s.units)
	wanted := make(semiring.Vector, len(totals))
	for w, total := range totals {
		narrowed := units + (total-units)*narrowing
		wanted[w] = min(math.Floor(narrowed+b.random.Float64()), s.units) // It rounds up or down at random.
		left.draws[w] -= wanted[w]
	}
	left.units -= units
	b.adjust(s, counts, totals, wanted)
}

// drawPoisson gives the small cells independent multiplicities, and returns their total in each world.
func (b *batch) drawPoisson(s stratumParts, counts []uint8) semiring.Vector {
	sums := make([]int32, b.width)
	for i, cell := range s.small {
		atLevel := poissonLevels[b.c.Cells[cell].Size]()
		own := counts[i*b.width:][:b.width]
		for w, level := range randomColumn(b.random, b.width) {
			own[w] = atLevel[level]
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
//
// A new draw hits a random unit. A draw to remove is found by rejection: pick a random unit, and accept with a chance
// in proportion to its cell's draws per unit. The two halves of one random number make those two choices.
func (b *batch) adjust(s stratumParts, counts []uint8, totals, wanted semiring.Vector) {
	const mostPerUnit = 8
	for w, total := range totals {
		for total != wanted[w] {
			random := b.random.Uint64()
			i := s.owners[scaleBelow(uint32(random>>32), uint64(len(s.owners)))]
			count := &counts[int(i)*b.width+w]

			if total < wanted[w] {
				*count++
				total++
				continue
			}
			mostDraws := uint64(mostPerUnit * b.c.Cells[s.small[i]].Size)
			if scaleBelow(uint32(random), mostDraws) < uint64(*count) {
				*count--
				total--
			}
		}
	}
}

// scaleBelow turns 32 random bits into a random number below n, without a division.
func scaleBelow(bits uint32, n uint64) uint64 { return (uint64(bits) * n) >> 32 }

// load starts an evaluator on some of the batch's worlds. It widens a cell's counts only
// when a term asks, since those of all cells would not fit in the processor's caches.
func (b *batch) load(e *semiring.Evaluator, first, width int) {
	e.Begin(width)
	e.Weigh = func(_ int, cell int32) semiring.Vector {
		place := int(b.places[cell])
		if b.c.Cells[cell].Size >= smallCell {
			return b.hits[place][first:][:width]
		}
		return semiring.Widen(e.Take(width), b.counts[place*b.width+first:][:width])
	}
}
