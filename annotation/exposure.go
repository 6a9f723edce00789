package annotation

import (
	"slices"

	"github.com/abmq/abmq/internal/sample/design"
)

// exposedSum is one of an estimator's sums, with the weight that a row which the sample missed could have in it.
type exposedSum struct {
	// weights has one entry for each stratum.
	weights design.Exposure
	// sum is its place among the estimator's sums.
	sum int
	// addsArgument is true if the sum adds up an argument as it stands, neither counted nor centred.
	addsArgument bool
	// matchesSlot is the slot of a part that counts the units which add to the sum. It is set only under strata.
	matchesSlot int
	// heaviest is the greatest weight of a missed row in the current group.
	heaviest float64
}

// onlyNewSlot returns the slot for the inspector's OnlyNew, or noSlot.
func (r *rewriter) onlyNewSlot() int {
	if r.inspector == nil {
		return noSlot
	}

	onlyNew := r.inspector.OnlyNew(r.original, r.Keys[:len(r.original.Keys)])
	if onlyNew == nil {
		return noSlot
	}
	return r.slot(onlyNew)
}

// exposedSums returns the exposure of the sum of each term, or nil if any is unknown. A product of two arguments
// needs none, since every aggregate that has one also sums each of the two.
func (r *rewriter) exposedSums(terms []term) []exposedSum {
	if r.inspector == nil {
		return nil
	}

	var sums []exposedSum
	for i, t := range terms {
		if len(r.Arguments(t)) > 1 {
			continue
		}
		exposed := r.expose(t)
		if exposed.weights == nil {
			return nil
		}
		exposed.sum = i
		sums = append(sums, exposed)
	}
	return sums
}

// expose asks the inspector about the sum of a term that has at most one argument.
func (r *rewriter) expose(t term) exposedSum {
	var exposed exposedSum
	var value *expr
	counted := term{}

	arguments := r.Arguments(t)
	if len(arguments) == 1 {
		v := arguments[0]
		value = r.Source(v)
		counted = term{v: 0}
		exposed.addsArgument = t[v] != 0 && !r.Centred(v)
	}

	exposed.weights = r.inspector.Exposure(r.original, value, !exposed.addsArgument)
	if len(exposed.weights) <= 1 { // With one stratum, no weight is greater than those seen.
		return exposed
	}

	if exposed.addsArgument {
		exposed.matchesSlot = r.partSlot(r.NonZeroUnits(arguments[0]))
	} else {
		exposed.matchesSlot = r.partSlot(r.Support(counted))
	}
	return exposed
}

// weighMissedRows sets the heaviest missed row of each sum, for the group with rows of these strata.
// A group without any may be in all.
func (e *estimator) weighMissedRows(d *design.Design, strata []int, onlyNew bool) {
	for i := range e.exposed {
		s := &e.exposed[i]
		if len(strata) == 0 {
			s.heaviest = slices.Max(s.weights)
		} else {
			s.heaviest = d.Heaviest(s.weights, strata, onlyNew)
		}
	}
}

// uncertainSlots returns the supports and the hits of the sums that a missed row could change in the current group.
func (e *estimator) uncertainSlots() (supports, hits []int) {
	if !slices.ContainsFunc(e.exposed, func(s exposedSum) bool { return s.heaviest == 0 }) {
		return e.supports, e.hits
	}

	for _, s := range e.exposed {
		if s.heaviest > 0 {
			supports = append(supports, e.supportsOf[s.sum]...)
			hits = append(hits, e.hitsOf[s.sum]...)
		}
	}
	return supports, hits
}

// fixedByDesign reports whether the design alone fixes the value of the current group, as it fixes
// count(*) of a group that is a stratum.
func (e *estimator) fixedByDesign() bool {
	for _, s := range e.exposed {
		if s.heaviest > 0 {
			return false
		}
	}
	return len(e.exposed) > 0
}

// seesOnlyZeros reports whether the sample has only zeros for one of the sums, although the table may have others.
func (e *estimator) seesOnlyZeros(parts []part) bool {
	for _, s := range e.exposed {
		squares := e.second[s.sum][s.sum]
		hasNonZero := func(p part) bool { return p[squares] > 0 }
		if !s.addsArgument || slices.ContainsFunc(parts, hasNonZero) {
			continue
		}
		if len(s.weights) == 1 || s.heaviest > 0 {
			return true
		}
	}
	return false
}

// outweighed reports whether one missed row of a heavy stratum could move the value far.
// The formula must have been differentiated.
func (e *estimator) outweighed(d *design.Design, parts []part, variance float64) bool {
	if !d.Stratified() {
		return false
	}

	onlyCounts := !d.Clustered() && !slices.Contains(e.countsMatches, false)
	for _, s := range e.exposed {
		var matches design.Matches
		for _, p := range parts {
			matches.Add(d.Strata[numberOf(p)], p[s.matchesSlot])
		}

		weight := s.heaviest
		if matches.Outweighed(weight) {
			return true
		}
		if onlyCounts && design.CountOutweighed(weight*e.work.gradient[s.sum], variance) {
			return true
		}
	}
	return false
}
