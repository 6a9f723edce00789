package annotation

import "github.com/abmq/abmq/gaussian"

// FewestInTail is the number of units that a quantile needs on each side. Its interval cannot reach past them.
const FewestInTail = 20

// Row is the bootstrap distribution of one group.
type Row struct {
	// InAnswer is true when the query on the sample itself returns the row.
	InAnswer bool
	// Exists is the probability that a resample returns the row.
	Exists float64
	// Drawn is the probability that a resample holds the group at all, whether or not HAVING keeps it.
	Drawn float64
	// DecidingUnits counts the units behind the scarcest estimate that decides whether the row is in the answer.
	// It is +Inf if none does.
	DecidingUnits float64
	// Values has one entry for each estimated output.
	Values []Value
}

// Selected reports whether HAVING drops the group from some resamples that hold it.
func (r Row) Selected() bool {
	const tolerance = 1e-4
	return r.Exists < r.Drawn*(1-tolerance)
}

// Value is the bootstrap distribution of one estimated output, with the evidence on how far to trust it.
type Value struct {
	// Estimate is the value on the sample itself, and NaN for NULL.
	Estimate float64
	// Distribution holds given that the group is drawn and the value is not NULL. It is nil if that never happens.
	Distribution gaussian.Distribution
	// Selected is Distribution given also that HAVING holds. It is set only if [Row.Selected] is true.
	Selected gaussian.Distribution
	// Factor is what the design's correction has still to multiply the variances of both distributions by.
	Factor float64
	// Variance, unless 0, is that of the estimate's linear part over all resamples, also those that lack the value.
	Variance float64
	// Skew is that of the estimate's linear part, and CurvatureSkew is what its formula's curvature adds to it.
	Skew, CurvatureSkew float64

	// Units counts the sampled units behind the value's scarcest aggregate.
	Units float64
	// DegreesOfFreedom is that of the value's variance.
	DegreesOfFreedom float64
	// Hits counts the units in which its scarcest conditional sum, such as sum(CASE WHEN p THEN x ELSE 0 END),
	// is not 0. It is +Inf if the value has no such sum.
	Hits float64
	// FewestRelatedUnits counts the units behind the scarcest other estimate that the value reads,
	// or that decides on its row.
	// It is +Inf if there is none, and 0 if the sample has only zeros for a sum that may have other values.
	FewestRelatedUnits float64
	// Floor is a certain lower bound on the true value.
	Floor float64

	// Certain is true when no sample could give another value.
	Certain bool
	// SingletonStratum is true when a stratum of one unit adds to the value, so that its variance is unknown.
	SingletonStratum bool
	// Outweighed is true when one row of a heavy stratum, which the sample may have missed, could move the value far.
	Outweighed bool
	// Outlying is true for a function of a quantile that has few units on one side.
	Outlying bool
	// Coarse is true when the query rounds the value by more than its standard error, or when resamples pass a
	// corner of its formula.
	Coarse bool
	// Ranked is true for a function of quantiles, whose percentile interval is the best.
	Ranked bool

	// Acceleration is that of a BCa interval. If it is nil, a sixth of Skew stands in.
	Acceleration *float64
	// Replicates, if set, holds the value in each trial of a simulation.
	Replicates []float64
	// Influence is set under [Options.Joint].
	Influence *Influence
}
