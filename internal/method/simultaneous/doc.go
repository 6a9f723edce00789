// Package simultaneous widens intervals until enough of them hold together,
// after Xu, Jermaine and Dobra, "Confidence Bounds for Sampling-Based GROUP BY
// Estimates" (2008).
//
// The errors of n estimates are jointly normal. Each interval reaches ρ standard
// errors to either side, and costs its score if it misses. The paper's
// sum-inference problem asks for the distribution of the total cost. Solve finds the least
// multiplier ρ at which that total is within an allowance with a given probability.
//
//	correlations ─┬─ normal draws ──────────────── count the misses ──┬─ ρ
//	              └─ a histogram ─── mean and variance ─── Beta fit ──┘
//
// Neither the draws nor the histogram depends on ρ, so its search reuses them.
//
// Three things differ from the paper. The covariance of two misses is Plackett's
// integral rather than a simulation. The sampled solver draws intervals, and takes
// all pairs among them, which one filter in SQL can select. And with equal scores
// the Beta distribution is that of a binomial's rate, so that the fit is exact for
// independent intervals, however far in the tail.
//
// Start at Problem.Solve in solve.go. The upper path is in montecarlo.go, and the lower in fit.go and distribution.go.
package simultaneous
