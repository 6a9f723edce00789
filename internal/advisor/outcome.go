package advisor

import (
	"cmp"
	"strings"

	"github.com/abmq/abmq/internal/exec"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// outcome is what becomes of a query on some samples.
type outcome struct {
	// samples names those that estimate it. If there are none, reason says why.
	samples []string
	reason  string
	// failed is true if it gives an error, and needsRows if a larger sample might estimate it.
	failed, needsRows bool

	// The rest describes an estimate. speedup is predicted, not measured.
	support support
	speedup float64
	// unusedStructure is true if the sample's strata or clusters only widen the intervals.
	unusedStructure bool
}

// support is how well a sample's units bear an answer out.
type support uint8

const (
	// none is for an exact answer.
	none support = iota
	// scant means that most rows of the answer have few units, and thin that some have too few, or are missing.
	scant
	thin
	ample
)

// The value of an estimate is at most 1. These are the factors on it.
var supportFactors = [...]float64{none: 0, scant: 0.25, thin: 0.5, ample: 1}

const (
	unusedStructureFactor = 0.9
	// An estimate that is fullSpeedup times as fast as the exact answer has its full value, and a slower one less,
	// by the time that it saves. One that saves none keeps the slowestFactor.
	fullSpeedup   = 10.0
	slowestFactor = 0.1
	// goodSpeedup is the least that needs no mention.
	goodSpeedup = 2
)

func (o outcome) estimated() bool { return o.support != none }

func (o outcome) value() float64 {
	if !o.estimated() {
		return 0
	}

	value := supportFactors[o.support]
	if o.speedup < fullSpeedup {
		value *= max(slowestFactor, (1-1/o.speedup)/(1-1/fullSpeedup))
	}
	if o.unusedStructure {
		value *= unusedStructureFactor
	}
	return value
}

func compareOutcomes(a, b outcome) int { return cmp.Compare(a.value(), b.value()) }

// weakness says what is wrong with an estimate, or is empty.
func (o outcome) weakness() string {
	switch {
	case o.support == scant:
		return "too few sampled rows stand behind most of its values"
	case o.speedup < goodSpeedup:
		return "its estimate is hardly faster than the exact answer"
	case o.support == thin:
		return "some of its groups or values have too few sampled rows"
	}
	return ""
}

// objection says why an outcome is not worth a sample.
func (o outcome) objection() string {
	if !o.estimated() {
		return o.reason
	}
	return "no sample is advised for it, since " + cmp.Or(o.weakness(), "its estimate would gain little")
}

// caveat says what a user should know of a query's estimate, or is empty.
func (o outcome) caveat(q *query) string {
	var caveats []string
	if weakness := o.weakness(); weakness != "" {
		caveats = append(caveats, weakness)
	}
	if q.hasParameters {
		caveats = append(caveats, "values of its parameters that keep few rows make it exact")
	}
	return strings.Join(caveats, "; ")
}

func declined(d *planner.Decline) outcome {
	// A design is tried only if its form is sound. It can then be unsound by a skew, which falls as the sample grows.
	needsRows := d.Reason == planner.TooFewRows || d.Reason == planner.Biased || d.Reason == planner.Unsound
	return outcome{reason: d.Error(), needsRows: needsRows}
}

// planned returns the outcome of a plan whose sample has ample rows.
func planned(q *planner.Query, plan planner.Plan) outcome {
	o := outcome{support: ample, speedup: plan.Speedup(q), unusedStructure: plan.Input.HasUnusedStructure()}
	for _, summary := range plan.Input.Summaries {
		o.samples = append(o.samples, summary.Name)
	}
	return o
}

func rehearsed(q *planner.Query, r exec.Rehearsal) outcome {
	if r.Objection != nil {
		return declined(r.Objection)
	}

	o := planned(q, r.Plan)
	switch {
	case !r.Warnings.Has(result.FewRows) && !r.Warnings.Has(result.MissingGroups):
	case r.TypicalUnits > 0 && r.TypicalUnits < unseen.Small:
		o.support = scant
	default:
		o.support = thin
	}
	return o
}
