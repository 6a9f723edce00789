package design

import (
	"math"
	"slices"
)

// Corrected returns the design with each stratum's Factor set, for n sampled units of N. It is the
// small-sample correction n/(n-1) if small is set, times the finite population correction 1-n/N if finite is.
func (d *Design) Corrected(small, finite bool) *Design {
	out := *d
	out.Strata = slices.Clone(d.Strata)
	for i, s := range out.Strata {
		factor := 1.0
		if small && s.Units > 1 {
			factor = float64(s.Units) / float64(s.Units-1)
		}
		if finite {
			factor *= max(1-s.Fraction, 0)
		}
		out.Strata[i].Factor = factor
	}
	return &out
}

// Draws returns how many units a simulated resample takes from a stratum.
//
// If there are several strata, each has its own Factor, and the number applies it: half as many draws give twice
// the variance, once the weights are scaled back to the stratum's units (Rao and Wu, 1988).
func (d *Design) Draws(stratum int) int64 {
	const maxDrawsPerUnit = 100

	s := d.Strata[stratum]
	if len(d.Strata) == 1 || s.Whole {
		return s.Units
	}
	draws := float64(s.Units) / max(s.Factor, 1.0/maxDrawsPerUnit)
	return max(int64(math.Round(draws)), 1)
}

// ResidualFactor returns the part of the correction that Draws has not applied.
// A variance from such a simulation has still to be multiplied by it.
func ResidualFactor(designs []*Design) (factor float64) {
	for _, d := range designs {
		if len(d.Strata) > 1 {
			return 1
		}
		factor = max(factor, d.Strata[0].Factor)
	}
	return factor
}
