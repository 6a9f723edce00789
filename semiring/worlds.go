package semiring

import (
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq/internal/circuit"
)

// Worlds lists multiplicities of some cells. In world w, which has the chance Probability[w], cell i has Weights[i][w].
type Worlds struct {
	Probability []float64
	Weights     []Vector
}

// Enumerate returns the worlds of the cells that are likelier than least, with their probabilities scaled to add up
// to 1. It returns nil if there are more than most, or if the others together have more than about 1000 times least.
//
// A resample draws strata[s] units from stratum s. With nil strata the multiplicities are independent Poisson
// variables instead.
func Enumerate(cells []circuit.Cell, strata []int64, least float64, most int) *Worlds {
	const (
		mostOmitted = 1e3 // in units of least
		rounding    = 1e-9
	)

	if 2*float64(most)*likeliest(cells, strata) < 1 {
		return nil
	}

	e := enumeration{
		cells: cells, least: least, most: most,
		world: make([]float64, len(cells)),
		found: &Worlds{Weights: make([]Vector, len(cells))},
	}
	if strata != nil {
		e.left = map[int32]urn{}
		for _, cell := range cells {
			size := float64(strata[cell.Stratum])
			e.left[cell.Stratum] = urn{draws: size, units: size}
		}
	}
	if !e.extend(0, 1) || e.total < 1-mostOmitted*least-rounding {
		return nil
	}

	for i := range e.found.Probability {
		e.found.Probability[i] /= e.total
	}
	return e.found
}

// enumeration is a depth-first search that fixes the multiplicity of one cell after another.
type enumeration struct {
	cells []circuit.Cell
	least float64
	most  int

	// world holds the multiplicities so far, and left what they leave of each stratum. It is nil for Poisson counts.
	world []float64
	left  map[int32]urn

	found *Worlds
	total float64
}

// urn is some draws that are still to fall on some units.
type urn struct{ draws, units float64 }

// extend lists the worlds that begin with the first i multiplicities, which have the probability p.
// It returns false once there are too many.
func (e *enumeration) extend(i int, p float64) bool {
	if i == len(e.cells) {
		e.record(p)
		return len(e.found.Probability) <= e.most
	}

	stratum := e.cells[i].Stratum
	size := float64(e.cells[i].Size)
	before, multinomial := e.left[stratum]

	var count Count
	if multinomial {
		count = binomial(before.draws, size/before.units)
		defer func() { e.left[stratum] = before }()
	} else {
		count = Poisson(size)
	}

	for j, q := range count.P {
		if p*q <= e.least {
			continue
		}

		e.world[i] = float64(count.First + j)
		if multinomial {
			e.left[stratum] = urn{draws: before.draws - e.world[i], units: before.units - size}
		}
		if !e.extend(i+1, p*q) {
			return false
		}
	}
	return true
}

func (e *enumeration) record(p float64) {
	for i, weight := range e.world {
		e.found.Weights[i] = append(e.found.Weights[i], weight)
	}
	e.found.Probability = append(e.found.Probability, p)
	e.total += p
}

// likeliest returns the probability of the world in which each cell has its expected multiplicity.
// No world is much likelier, so it tells at once that large cells have too many.
func likeliest(cells []circuit.Cell, strata []int64) float64 {
	p := 1.0
	taken := map[int32]float64{}
	for _, cell := range cells {
		size := float64(cell.Size)
		if strata == nil {
			p *= distuv.Poisson{Lambda: size}.Prob(size)
			continue
		}

		if left := float64(strata[cell.Stratum]) - taken[cell.Stratum]; size < left {
			p *= distuv.Binomial{N: left, P: size / left}.Prob(size)
		}
		taken[cell.Stratum] += size
	}
	return p
}
