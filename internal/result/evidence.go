package result

import (
	"math"
	"slices"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// The limits past which a cell is unreliable.
const (
	MinUnits = 100
	MaxSkew  = 0.5
	// maxBias is in standard errors.
	maxBias = 0.5
	// roundingNoise is the relative spread that floating-point sums show on constant data.
	roundingNoise = 1e-13
)

// Evidence is what a method knows about one estimated cell.
type Evidence struct {
	// Estimate is the value on the sample itself, and NaN for NULL.
	Estimate float64
	Bootstrap
	// Variance, unless 0, is the distribution's without the condition that the value exists.
	Variance         float64
	Skew             float64
	DegreesOfFreedom float64

	// Units counts the sampled rows or clusters behind the value, and is NaN when unknown.
	Units float64
	// Hits, unless 0, counts those of them in which a conditional sum is not 0.
	Hits float64

	// Floor is a certain lower bound on the true value, or -Inf.
	Floor float64
	// MissedWeight, unless 0, says that the value counts appended rows alone, and is that of an old row that may add.
	MissedWeight float64
	// Possible is the range that the plan gives the true value, or nil.
	Possible *eligibility.Range
	// Certain means that zero variance is genuine, as in a sample of the whole table.
	Certain bool
	// Label is true if an estimate picks the value, which then has no distribution.
	Label bool

	// Ranked asks for the percentile interval where the choice is open.
	Ranked bool
	// Acceleration, if known, is that of a BCa interval.
	Acceleration *float64
	Replicates   []float64
	Influence    *annotation.Influence

	// Warning is empty, or a code for which the method finds the cell unreliable.
	Warning string
	// Unreliable makes it so for a reason that has its own warning.
	Unreliable bool

	// corrected is true if the variance allows for the size of the sample.
	corrected bool
}

// FromReplicates returns the evidence of an estimate and its values in simulated resamples.
func FromReplicates(estimate float64, replicates []float64) Evidence {
	e := Evidence{Estimate: estimate, Units: math.NaN(), Floor: math.Inf(-1)}
	if len(replicates) > 0 {
		distribution := gaussian.NewDiscrete(replicates, nil)
		e.Distribution = distribution
		e.Skew = distribution.Skew()
	}
	return e
}

// Biased reports whether the resamples are centred away from the estimate.
func (e Evidence) Biased() bool {
	if e.Distribution == nil {
		return false
	}
	allowed := maxBias*e.Distribution.StdDev() + roundingNoise*math.Abs(e.Estimate)
	return math.Abs(e.Distribution.Mean()-e.Estimate) > allowed
}

// AllowForTail limits the degrees of freedom of a variance that rests on a few large values.
// If k equal ones make up all of it, the skew is 1/√k and Satterthwaite's rule gives 2k.
// Past MaxSkew the cell is unreliable in any case.
func (e *Evidence) AllowForTail() {
	if skew := min(math.Abs(e.Skew), MaxSkew); skew > 0 {
		e.DegreesOfFreedom = min(e.DegreesOfFreedom, 2/(skew*skew))
	}
}

// effectiveUnits returns the units that an interval rests on, which is the same for a count however it is written.
func (e Evidence) effectiveUnits() float64 {
	if e.Hits > 0 {
		return min(e.Units, e.Hits)
	}
	return e.Units
}

// dropRoundingNoise rids a certain value of what rounding errors have made of it.
func (e *Evidence) dropRoundingNoise() {
	const weightNoise = 1e-10 // Weights that are no whole numbers add up to a count only nearly.
	whole := math.Round(e.Estimate)
	if math.Abs(e.Estimate-whole) <= min(weightNoise*math.Abs(whole), 1e-3) {
		e.Estimate = whole
	}

	e.Skew = 0
	e.Distribution = nil
	if formula.Finite(e.Estimate) {
		e.Distribution = gaussian.NewDiscrete([]float64{e.Estimate}, nil)
	}
}

// warningCodes returns the reasons why the cell is unreliable.
func (e Evidence) warningCodes() []string {
	var codes []string
	add := func(code string, applies bool) {
		if applies && !slices.Contains(codes, code) {
			codes = append(codes, code)
		}
	}

	add(e.Warning, e.Warning != "")
	add(FewRows, e.Units < MinUnits && !e.Certain)
	if e.Distribution == nil {
		add(Degenerate, !e.Certain && !e.Label)
		return codes
	}

	mean, stdDev := e.Distribution.Mean(), e.Distribution.StdDev()
	noise := roundingNoise * max(math.Abs(mean), e.termSize())
	add(Skewed, math.Abs(e.Skew) > MaxSkew)
	add(Degenerate, !formula.Finite(mean) || !formula.Finite(stdDev) || stdDev <= noise && !e.Certain)
	add(Biased, e.Biased())
	add(Degenerate, !formula.Finite(e.Estimate) && len(codes) == 0)
	return codes
}

// termSize returns how large the terms may be that cancel in a value near 0, or 0 if that is unknown.
// It is capped, since one huge value in a column says little of the others.
func (e Evidence) termSize() float64 {
	const largest = 1e4
	if e.Possible == nil || !e.Possible.Finite() {
		return 0
	}
	return min(e.Possible.Hi-e.Possible.Lo, largest)
}
