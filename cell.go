package abmq

import (
	"fmt"
	"math"
	"slices"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// The limits past which a cell is unreliable.
const (
	fewestUnits = 100
	maxSkew     = 0.5
	// maxBias is in standard errors.
	maxBias = 0.5
	// roundingNoise is the relative spread that floating-point sums show on constant data.
	roundingNoise = 1e-13
)

// doubts says, for each warning code of a cell, what is wrong and what to do.
var doubts = []Warning{
	{"few_rows", "too few sampled rows or clusters stand behind the value to trust its interval: use a larger sample, coarser groups or the exact method"},
	{"skewed", "the distribution is so skewed that the interval may miss: use a larger sample or the exact method"},
	{"degenerate", "the sample shows no measurable variation, which does not prove that there is none: use a larger sample or the exact method"},
	{"biased", "resamples are centred away from the estimate, so it is probably biased too: use the exact method"},
	{"not_smooth", "the bootstrap is not valid for a value that jumps or turns within its error, such as a maximum or abs near 0: use the exact method"},
}

// evidence is what a method knows about one estimated cell.
type evidence struct {
	// estimate is the value on the sample itself, and NaN for NULL.
	estimate float64
	// law is the bootstrap distribution, and nil when the value is always NULL.
	law gaussian.Distribution
	// variance, unless 0, is the law's without the condition that the value exists.
	variance float64
	// skew is the skewness of the estimate.
	skew float64
	// units counts the sampled rows behind the value, and is NaN when unknown.
	units float64
	// hits, unless 0, counts those of them in which a conditional sum is not 0.
	hits float64
	// freedom is the degrees of freedom of the variance.
	freedom float64
	// factor is what the correction multiplies the law's variance by.
	factor float64
	// floor is a certain lower bound on the true value, or -Inf.
	floor float64
	output
	// certain means that zero variance is genuine, as in a sample of the whole table.
	certain bool
	// corrected is true if factor or the law allows for the size of the sample.
	corrected bool
	// ranked asks for the percentile interval where the choice is open.
	ranked bool
	// acceleration, if known, is that of a BCa interval.
	acceleration *float64
	replicates   []float64
	influence    *annotation.Influence
	// doubt is empty, or a warning code that makes the cell unreliable.
	doubt string
	// warned makes it unreliable for a reason that has its own warning.
	warned bool
}

// reporter turns evidence into the estimates and warnings of one result.
type reporter struct {
	settings *settings
	// doubted counts cells by warning code.
	doubted map[string]int
	cells   int
	general []Warning
}

func newReporter(s *settings) *reporter { return &reporter{settings: s, doubted: map[string]int{}} }

// cell reports one estimate, and counts its doubts towards the warnings.
func (r *reporter) cell(e evidence) *Estimate {
	switch {
	case e.label:
		e.law, e.doubt = nil, "not_smooth"
	case e.certain:
		e.dropNoise()
	}
	e.corrected = r.settings.correction != CorrectionNone

	codes := e.doubts()
	r.cells++
	for _, code := range codes {
		r.doubted[code]++
	}
	out := &Estimate{Value: finiteOrNil(e.estimate), Reliable: len(codes) == 0 && !e.warned}
	if formula.Finite(e.units) {
		out.Units = int64(e.units)
	}
	if r.settings.keepReplicates {
		out.Replicates = e.replicates
	}
	if r.settings.joint() {
		out.evidence = new(e)
	}
	r.describe(out, e.law, e.factor)
	if out.Mean == nil || out.StdError == nil || e.behind() < 2 && !e.certain {
		return out
	}
	lower, upper := e.interval(r.settings.interval, r.settings.confidence)
	e.bound(out, lower, upper)
	return out
}

// behind returns the units that an interval rests on, which is the same for a count however it is written.
func (e evidence) behind() float64 {
	if e.hits > 0 {
		return min(e.units, e.hits)
	}
	return e.units
}

// dropNoise rids a certain value of what rounding errors have made of it.
func (e *evidence) dropNoise() {
	const weightNoise = 1e-10 // Weights that are no whole numbers add up to a count only nearly.
	if whole := math.Round(e.estimate); math.Abs(e.estimate-whole) <= min(weightNoise*math.Abs(whole), 1e-3) {
		e.estimate = whole
	}

	e.law, e.skew = nil, 0
	if formula.Finite(e.estimate) {
		e.law = gaussian.NewDiscrete([]float64{e.estimate}, nil)
	}
}

// describe sets the fields that describe the bootstrap distribution, which may be nil.
func (r *reporter) describe(out *Estimate, law gaussian.Distribution, factor float64) {
	out.Mean, out.StdError, out.Quantiles, out.law, out.factor = nil, nil, nil, law, factor
	if law == nil {
		return
	}
	out.Mean, out.StdError = finiteOrNil(law.Mean()), finiteOrNil(math.Sqrt(factor)*law.StdDev())
	out.Quantiles = make([]Quantile, 0, len(r.settings.quantiles))
	for _, p := range r.settings.quantiles {
		if q := quantile(law, p, factor); formula.Finite(q) {
			out.Quantiles = append(out.Quantiles, Quantile{P: p, Value: q})
		}
	}
}

// doubts returns the codes of the warnings that apply to the cell.
func (e evidence) doubts() []string {
	var codes []string
	add := func(code string, applies bool) {
		if applies && !slices.Contains(codes, code) {
			codes = append(codes, code)
		}
	}
	add(e.doubt, e.doubt != "")
	add("few_rows", e.units < fewestUnits && !e.certain)
	if e.law == nil {
		add("degenerate", !e.certain && !e.label)
		return codes
	}
	mean, stdError := e.law.Mean(), e.law.StdDev()
	noise := roundingNoise * max(math.Abs(mean), e.termSize())
	add("skewed", math.Abs(e.skew) > maxSkew)
	add("degenerate", !formula.Finite(mean) || !formula.Finite(stdError) || stdError <= noise && !e.certain)
	add("biased", e.shifted())
	add("degenerate", !formula.Finite(e.estimate) && len(codes) == 0)
	return codes
}

// termSize returns how large the terms may be that cancel in a value near 0, or 0 if that is unknown.
// It is capped, since one huge value in a column says little of the others.
func (e evidence) termSize() float64 {
	const largest = 1e4
	if e.possible == nil || !e.possible.Finite() {
		return 0
	}
	return min(e.possible.Hi-e.possible.Lo, largest)
}

// shifted reports whether the resamples are centred away from the estimate.
func (e evidence) shifted() bool {
	return e.law != nil && math.Abs(e.law.Mean()-e.estimate) > maxBias*e.law.StdDev()+roundingNoise*math.Abs(e.estimate)
}

// quantile is the law's, widened about its mean.
func quantile(law gaussian.Distribution, p, factor float64) float64 {
	if factor == 1 {
		return law.Quantile(p)
	}
	return law.Mean() + math.Sqrt(factor)*(law.Quantile(p)-law.Mean())
}

// warn adds a warning about the whole result. Messages of one code are joined.
func (r *reporter) warn(code, message string) {
	r.general = mergeWarning(r.general, Warning{code, message})
}

// warnings returns one warning for each code.
func (r *reporter) warnings() []Warning {
	out := slices.Clone(r.general)
	for _, doubt := range doubts {
		if count := r.doubted[doubt.Code]; count > 0 {
			out = mergeWarning(out, Warning{doubt.Code, fmt.Sprintf("in %d of %d estimates, %s", count, r.cells, doubt.Message)})
		}
	}
	return out
}

func mergeWarning(list []Warning, w Warning) []Warning {
	i := slices.IndexFunc(list, func(other Warning) bool { return other.Code == w.Code })
	if i < 0 {
		return append(list, w)
	}
	list[i].Message += "; " + w.Message
	return list
}

func finiteOrNil(x float64) *float64 {
	if !formula.Finite(x) {
		return nil
	}
	return &x
}
