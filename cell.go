package abmq

import (
	"fmt"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/gaussian"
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
	{"few_rows", "too few sampled rows stand behind the value to trust its interval: use a larger sample, coarser groups or the exact method"},
	{"skewed", "the distribution is so skewed that the interval may miss: use a larger sample or the exact method"},
	{"degenerate", "the sample shows no measurable variation, which does not prove that there is none: use a larger sample or the exact method"},
	{"biased", "resamples are centred away from the estimate, so it is probably biased too: use the exact method"},
	{"not_smooth", "the bootstrap is not valid for a value that jumps with single rows, such as a minimum or maximum: use the exact method"},
}

// evidence is what a method knows about one estimated cell.
type evidence struct {
	// estimate is the value on the sample itself, and NaN for NULL.
	estimate float64
	// law is the bootstrap distribution, and nil when the value is always NULL.
	law gaussian.Distribution
	// skew is the skewness of the estimate.
	skew float64
	// units counts the sampled rows behind the value, and is NaN when unknown.
	units float64
	// floor is a certain lower bound on the true value, or -Inf.
	floor float64
	// certain means that zero variance is genuine, as in a sample of the whole table.
	certain bool
	// doubt is empty, or a warning code that makes the cell unreliable.
	doubt string
}

// reporter turns evidence into the estimates and warnings of one result.
type reporter struct {
	settings *settings
	// widen is the correction's factor on standard errors.
	widen float64
	// doubted counts cells by warning code.
	doubted map[string]int
	cells   int
	general []Warning
}

// newReporter returns a reporter that multiplies every variance by the given factor.
func newReporter(s *settings, variance float64) *reporter {
	return &reporter{settings: s, widen: math.Sqrt(max(variance, 0)), doubted: map[string]int{}}
}

// cell reports one estimate, and counts its doubts towards the warnings.
func (r *reporter) cell(e evidence) *Estimate {
	codes := e.doubts()
	r.cells++
	for _, code := range codes {
		r.doubted[code]++
	}
	out := &Estimate{Value: finiteOrNil(e.estimate), Reliable: len(codes) == 0}
	r.describe(out, e.law)
	if out.Mean == nil || out.StdError == nil || e.units < 2 && !e.certain {
		return out
	}
	lower, upper := r.interval(e)
	out.Lower, out.Upper = finiteOrNil(max(lower, e.floor)), finiteOrNil(max(upper, e.floor))
	return out
}

// describe sets the fields that describe the bootstrap distribution, which may be nil.
func (r *reporter) describe(out *Estimate, law gaussian.Distribution) {
	out.Mean, out.StdError, out.Quantiles = nil, nil, nil
	if law == nil {
		return
	}
	out.Mean, out.StdError = finiteOrNil(law.Mean()), finiteOrNil(r.widen*law.StdDev())
	out.Quantiles = make([]Quantile, 0, len(r.settings.quantiles))
	for _, p := range r.settings.quantiles {
		if q := r.quantile(law, p); isFinite(q) {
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
		add("degenerate", !e.certain)
		return codes
	}
	mean, stdError := e.law.Mean(), e.law.StdDev()
	noise := roundingNoise * math.Abs(mean)
	add("skewed", math.Abs(e.skew) > maxSkew)
	add("degenerate", !isFinite(mean) || !isFinite(stdError) || stdError <= noise && !e.certain)
	add("biased", math.Abs(mean-e.estimate) > maxBias*stdError+noise)
	add("degenerate", !isFinite(e.estimate) && len(codes) == 0)
	return codes
}

// quantile is the law's, widened about its mean.
func (r *reporter) quantile(law gaussian.Distribution, p float64) float64 {
	if r.widen == 1 {
		return law.Quantile(p)
	}
	return law.Mean() + r.widen*(law.Quantile(p)-law.Mean())
}

// interval bounds the true value. Without an estimate it centres on the mean.
func (r *reporter) interval(e evidence) (lower, upper float64) {
	centre, stdError := e.estimate, r.widen*e.law.StdDev()
	if !isFinite(centre) {
		centre = e.law.Mean()
	}
	kind, tail := r.settings.interval, (1-r.settings.confidence)/2
	switch {
	case e.certain && stdError == 0:
		return centre, centre
	case kind == IntervalAuto && e.units >= 2:
		return gaussian.Hall(centre, stdError, e.skew, e.units-1, r.settings.confidence)
	case kind == IntervalNormal:
		margin := -gaussian.NormalQuantile(tail) * stdError
		return centre - margin, centre + margin
	}
	lower, upper = r.quantile(e.law, tail), r.quantile(e.law, 1-tail)
	if kind == IntervalBasic {
		return 2*centre - upper, 2*centre - lower
	}
	return lower, upper
}

// warn adds a warning about the whole result. Messages of one code are joined.
func (r *reporter) warn(code, message string) {
	r.general = mergeWarning(r.general, Warning{code, message})
}

// warnings returns one warning for each code. A stale sample has none here:
// the planner, which knows the sample, reports it.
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

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func finiteOrNil(x float64) *float64 {
	if !isFinite(x) {
		return nil
	}
	return &x
}
