package random

import "math"

const (
	// smallUnits is the support below which moments do not tell the chance of a condition.
	smallUnits = 30
	// largeUnits is the support from which a factor is steady beside a smaller total.
	largeUnits = 100
)

// Support tells how far to trust a value's distribution. Each count is the least among all that the value reads.
type Support struct {
	// Units counts the sampled units behind its scarcest sum, and Hits those in which a conditional sum is not 0.
	Units, Hits float64
	// Worth, unless 0, stands for both where a condition reads the value. It also credits appended rows.
	Worth float64
	// Related counts those behind the conditions and thresholds that it depends on.
	Related float64
	// Tail counts the values on the thinner side of a quantile.
	Tail float64

	// Sampled is false if no sample could give another value.
	Sampled bool
	// OnlyNew is true if it reads a group that is certain because no old row can be in it.
	OnlyNew bool
	// Census is true if it reads a count of all sampled rows, which the design fixes.
	Census bool
	// Outweighed is true if one missed row of a heavy stratum could move the value far.
	Outweighed bool
	// Approximate is true if an undecided condition rests on so few units that its moments give only a rough chance.
	Approximate bool
	// Corner is true if resamples pass a corner or a jump of its formula.
	Corner bool
}

// Certain is the support of a value that reads no sample.
var Certain = Support{Units: math.Inf(1), Hits: math.Inf(1), Related: math.Inf(1), Tail: math.Inf(1)}

// Least returns the fewest units behind anything that the value reads.
func (s Support) Least() float64 {
	if s.Outweighed {
		return 0
	}
	return min(s.Size(), s.Related)
}

// Size returns how large the value's scarcest sum is, in sampled units.
func (s Support) Size() float64 { return max(min(s.Units, s.Hits), s.Worth) }

// And returns the support of a value that reads two others.
func (s Support) And(other Support) Support {
	var worth float64
	if s.Worth+other.Worth > 0 {
		worth = min(s.Size(), other.Size())
	}

	return Support{
		Worth:       worth,
		Units:       min(s.Units, other.Units),
		Hits:        min(s.Hits, other.Hits),
		Related:     min(s.Related, other.Related),
		Tail:        min(s.Tail, other.Tail),
		Sampled:     s.Sampled || other.Sampled,
		OnlyNew:     s.OnlyNew || other.OnlyNew,
		Census:      s.Census || other.Census,
		Outweighed:  s.Outweighed || other.Outweighed,
		Approximate: s.Approximate || other.Approximate,
		Corner:      s.Corner || other.Corner,
	}
}

// given returns the support of a value that a condition or a threshold bears on.
func (s Support) given(other Support) Support {
	s.Related = min(s.Related, other.Least())
	s.Tail = min(s.Tail, other.Tail)
	s.Sampled = s.Sampled || other.Sampled
	s.Approximate = s.Approximate || other.Approximate
	return s
}

// pooled returns the support of the sum of two totals, which rests on the units of both.
func (s Support) pooled(other Support) Support {
	both := s.And(other)
	if s.Sampled && other.Sampled {
		both.Units = addCounts(s.Units, other.Units)
		both.Hits = addCounts(s.Hits, other.Hits)
		if s.Worth+other.Worth > 0 {
			both.Worth = addCounts(s.Size(), other.Size())
		}
	}
	return both
}

// addCounts adds two counts, of which an infinite one does not apply.
func addCounts(a, b float64) float64 {
	if math.IsInf(a+b, 1) {
		return min(a, b)
	}
	return a + b
}
