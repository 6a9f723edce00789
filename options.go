package abmq

import (
	"cmp"
	"strings"

	"github.com/abmq/abmq/internal/method/simultaneous"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
)

// Method is a way to get the distribution of an answer.
type Method string

// The methods. Only Auto falls back to another one.
const (
	// Auto is Enumerate for a tiny sample, else Analytic. Where neither applies it
	// is OnDemand or else Naive for samples that were named, and Exact for others.
	Auto Method = "auto"
	// Analytic derives the bootstrap distribution from one rewritten query.
	Analytic Method = "analytic"
	// Enumerate lists every resample of a tiny sample, and so has no error of its own.
	Enumerate Method = "enumerate"
	// Naive materialises each resample and runs the query on it.
	Naive Method = "naive"
	// TupleAugmentation simulates in one pass, with compressed counts that later queries reuse.
	TupleAugmentation Method = "ta"
	// OnDemand simulates in one pass, and draws the same counts as the rows need them.
	OnDemand Method = "odm"
	// LittleBootstraps simulates on small subsets of the sample.
	LittleBootstraps Method = "blb"
	// Guaranteed reads a scramble until bounds that hold at any sample size settle the answer.
	Guaranteed Method = "guaranteed"
	// Exact runs the query on the whole tables.
	Exact Method = "exact"
)

// Interval is a way to turn a distribution into a confidence interval.
type Interval string

// The kinds of interval.
const (
	// IntervalAuto has the best coverage: it corrects for skew and small samples.
	IntervalAuto       Interval = "auto"
	IntervalPercentile Interval = "percentile"
	IntervalNormal     Interval = "normal"
	IntervalBasic      Interval = "basic"
	IntervalBCa        Interval = "bca"
)

// Correction is a factor on the bootstrap variance.
type Correction string

// The corrections, for a sample of n rows out of N.
const (
	// CorrectionNone is the plain bootstrap, the default with Resample and in Compare.
	CorrectionNone Correction = "none"
	// CorrectionSmallSample is n/(n-1), the default for stored samples.
	CorrectionSmallSample Correction = "small-sample"
	// CorrectionFPC is n/(n-1) times 1-n/N.
	CorrectionFPC Correction = "fpc"
)

// Solver is a way to find how wide intervals must be to hold together.
type Solver string

// The solvers.
const (
	// SolverAuto takes the cheapest that is accurate for the correlations that it finds.
	SolverAuto Solver = simultaneous.Auto
	// SolverMonteCarlo draws correlated errors, for up to 2,000 intervals.
	SolverMonteCarlo Solver = simultaneous.MonteCarlo
	// SolverMoments fits a Beta distribution to the mean and variance of the misses, for up to 20,000.
	SolverMoments Solver = simultaneous.Moments
	// SolverSampled does so from a sample of the covariances.
	SolverSampled Solver = simultaneous.Sampled
)

// Option adjusts one call that answers or explains a query.
type Option func(*settings)

type settings planner.Settings

func newSettings(opts []Option) planner.Settings {
	s := settings(planner.DefaultSettings())
	for _, opt := range opts {
		if opt != nil {
			opt(&s)
		}
	}
	return planner.Settings(s)
}

// Args gives the values of the query's parameters.
func Args(values ...any) Option { return func(s *settings) { s.Args = values } }

// WithMethod chooses the method. The default is Auto.
func WithMethod(m Method) Option { return func(s *settings) { s.Method = planner.Method(m) } }

// Resample says that these tables are the sample: the query is bootstrapped
// as written, and nothing is scaled.
func Resample(tables ...string) Option {
	return func(s *settings) { s.Resample = append(s.Resample, tables...) }
}

// WithSample answers from these stored samples, scaled to their populations.
func WithSample(names ...string) Option {
	return func(s *settings) { s.Samples = append(s.Samples, names...) }
}

// Trials sets the number of simulated resamples. The default is 1000.
func Trials(n int) Option { return func(s *settings) { s.Trials = n } }

// Seed sets the seed of a simulation. The default is fixed.
func Seed(seed int64) Option { return func(s *settings) { s.Seed = seed } }

// Confidence sets the level of the intervals. The default is 0.95.
func Confidence(level float64) Option { return func(s *settings) { s.Confidence = level } }

// Quantiles chooses the quantiles to report. The default is 0.05, 0.5 and 0.95.
func Quantiles(ps ...float64) Option { return func(s *settings) { s.Quantiles = ps } }

// WithInterval chooses the kind of interval. The default is IntervalAuto.
func WithInterval(kind Interval) Option {
	return func(s *settings) { s.Interval = result.Interval(kind) }
}

// WithCorrection chooses the variance correction.
func WithCorrection(c Correction) Option {
	return func(s *settings) { s.Correction = planner.Correction(c) }
}

// MinExists hides rows that are not in the sample's own answer and are less
// likely than p. The default is 0.01.
func MinExists(p float64) Option { return func(s *settings) { s.MinExists = p } }

// RelativeError and AbsoluteError give the widest half-width of an interval that
// will do, as a share of the estimate or in its units. The query takes the
// smallest sample that meets either, and else is answered exactly.
func RelativeError(share float64) Option { return func(s *settings) { s.RelativeError = share } }

// AbsoluteError is described with RelativeError.
func AbsoluteError(width float64) Option { return func(s *settings) { s.AbsoluteError = width } }

// KeepReplicates fills Estimate.Replicates. Auto then simulates.
func KeepReplicates() Option { return func(s *settings) { s.KeepReplicates = true } }

// Aggregate defines an aggregate that the query may call by this name. f gets a
// column of numbers for each argument, without the rows that have a NULL, and
// how many times each row counts. It is called concurrently, must not keep the
// slices, and returns NaN for NULL. Only the one-pass methods can evaluate it.
func Aggregate(name string, f func(columns [][]float64, weights []float64) float64) Option {
	return func(s *settings) { s.Aggregates[strings.ToLower(name)] = f }
}

// AtLeast makes at least k of each column's intervals hold together, with the
// probability of Confidence. With Scores, k is a total score.
func AtLeast(k float64) Option {
	return func(s *settings) { s.AtLeast, s.AtLeastShare = cmp.Or(k, -1), 0 }
}

// AtLeastShare is AtLeast for a share of the intervals: 1 is all of them.
func AtLeastShare(share float64) Option {
	return func(s *settings) { s.AtLeast, s.AtLeastShare = 0, cmp.Or(share, -1) }
}

// WithSolver chooses the solver for AtLeast. The default is SolverAuto.
func WithSolver(solver Solver) Option { return func(s *settings) { s.Solver = string(solver) } }

// Scores says how much it matters to AtLeast that a row's interval holds. A score
// must not be negative, and should follow from the row's keys rather than its estimates.
func Scores(score func(Row) float64) Option {
	return func(s *settings) {
		s.Scores = nil
		if score != nil {
			s.Scores = func(row result.Row) float64 { return score(exportRow(row)) }
		}
	}
}

// Delta is the probability with which any of a Guaranteed answer may be wrong. The default is 1e-15.
func Delta(risk float64) Option { return func(s *settings) { s.Delta = risk } }

// WithBounder chooses the inequality of Guaranteed: "betting", the default and the tightest,
// or "bernstein", "hoeffding" or "anderson", each with "+rt" for RangeTrim or without.
func WithBounder(name string) Option { return func(s *settings) { s.Bounder = name } }

// MinRows makes Guaranteed read at least so many values of each group, or all that it has.
func MinRows(n int64) Option { return func(s *settings) { s.MinRows = n } }

// ActiveScanning says whether Guaranteed skips the groups that are decided. The default is true.
func ActiveScanning(on bool) Option { return func(s *settings) { s.Passive = !on } }
