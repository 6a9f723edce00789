package semiring

import (
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq/internal/circuit"
)

// Worlds lists multiplicities of some cells.
type Worlds struct {
	Probability []float64
	// Weights holds a vector for each cell.
	Weights []Vector
}

// Enumerate returns the worlds of the cells that are at least so likely, or nil
// if there are more than most. A resample draws strata[s] units from stratum s.
// With nil strata the multiplicities are independent Poisson variables instead.
func Enumerate(cells []circuit.Cell, strata []int64, least float64, most int) *Worlds {
	w := &Worlds{Weights: make([]Vector, len(cells))}
	if 2*float64(most)*likeliest(cells, strata) < 1 {
		return nil
	}
	// draws and units are what the cells so far have left of each stratum.
	draws, units := map[int32]float64{}, map[int32]float64{}
	for _, cell := range cells {
		if strata != nil {
			draws[cell.Stratum], units[cell.Stratum] = float64(strata[cell.Stratum]), float64(strata[cell.Stratum])
		}
	}
	world, total := make([]float64, len(cells)), 0.0
	var extend func(i int, p float64) bool
	extend = func(i int, p float64) bool {
		if i == len(cells) {
			for j, weight := range world {
				w.Weights[j] = append(w.Weights[j], weight)
			}
			w.Probability, total = append(w.Probability, p), total+p
			return len(w.Probability) <= most
		}
		s, size := cells[i].Stratum, float64(cells[i].Size)
		left, among := draws[s], units[s]
		defer func() { draws[s], units[s] = left, among }()
		law := Poisson(size)
		if strata != nil {
			law = Binomial(left, size/among)
		}
		for j, q := range law.P {
			if world[i] = float64(law.First + j); p*q <= least {
				continue
			}
			if draws[s], units[s] = left-world[i], among-size; !extend(i+1, p*q) {
				return false
			}
		}
		return true
	}
	if !extend(0, 1) || total < 1-1e3*least-1e-9 {
		return nil
	}
	for i := range w.Probability {
		w.Probability[i] /= total
	}
	return w
}

// likeliest returns the probability of the world in which each cell has its expected multiplicity.
// No world is much likelier, so it tells at once that large cells have too many.
func likeliest(cells []circuit.Cell, strata []int64) float64 {
	p, taken := 1.0, map[int32]float64{}
	for _, cell := range cells {
		size := float64(cell.Size)
		if strata == nil {
			p *= distuv.Poisson{Lambda: size}.Prob(size)
		} else if left := float64(strata[cell.Stratum]) - taken[cell.Stratum]; size < left {
			p *= distuv.Binomial{N: left, P: size / left}.Prob(size)
		}
		taken[cell.Stratum] += size
	}
	return p
}
