package abmq

import (
	"cmp"
	"slices"
	"strings"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/method/simultaneous"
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
	// SolverMoments fits a Beta law to the mean and variance of the misses, for up to 20,000.
	SolverMoments Solver = simultaneous.Moments
	// SolverSampled does so from a sample of the covariances.
	SolverSampled Solver = simultaneous.Sampled
)

const maxTrials = 1_000_000

// Option adjusts one call of Query, Explain or Compare.
type Option func(*settings)

type settings struct {
	args       []any
	method     Method
	resample   []string
	samples    []string
	trials     int
	seed       int64
	confidence float64
	quantiles  []float64
	interval   Interval
	correction Correction
	minExists  float64
	// relativeError and absoluteError are 0 unless they limit the intervals.
	relativeError, absoluteError float64
	keepReplicates               bool
	aggregates                   map[string]circuit.Aggregate
	// atLeast and atLeastShare are 0 unless intervals are to hold together.
	atLeast, atLeastShare float64
	solver                Solver
	scores                func(Row) float64
	delta                 float64
	bounder               string
	minRows               int64
	passive               bool
}

// Args gives the values of the query's parameters.
func Args(values ...any) Option { return func(s *settings) { s.args = values } }

// WithMethod chooses the method. The default is Auto.
func WithMethod(m Method) Option { return func(s *settings) { s.method = m } }

// Resample says that these tables are the sample: the query is bootstrapped
// as written, and nothing is scaled.
func Resample(tables ...string) Option {
	return func(s *settings) { s.resample = append(s.resample, tables...) }
}

// WithSample answers from these stored samples, scaled to their populations.
func WithSample(names ...string) Option {
	return func(s *settings) { s.samples = append(s.samples, names...) }
}

// Trials sets the number of simulated resamples. The default is 1000.
func Trials(n int) Option { return func(s *settings) { s.trials = n } }

// Seed sets the seed of a simulation. The default is fixed.
func Seed(seed int64) Option { return func(s *settings) { s.seed = seed } }

// Confidence sets the level of the intervals. The default is 0.95.
func Confidence(level float64) Option { return func(s *settings) { s.confidence = level } }

// Quantiles chooses the quantiles to report. The default is 0.05, 0.5 and 0.95.
func Quantiles(ps ...float64) Option { return func(s *settings) { s.quantiles = ps } }

// WithInterval chooses the kind of interval. The default is IntervalAuto.
func WithInterval(kind Interval) Option { return func(s *settings) { s.interval = kind } }

// WithCorrection chooses the variance correction.
func WithCorrection(c Correction) Option { return func(s *settings) { s.correction = c } }

// MinExists hides rows that are not in the sample's own answer and are less
// likely than p. The default is 0.01.
func MinExists(p float64) Option { return func(s *settings) { s.minExists = p } }

// RelativeError and AbsoluteError give the widest half-width of an interval that
// will do, as a share of the estimate or in its units. The query takes the
// smallest sample that meets either, and else is answered exactly.
func RelativeError(share float64) Option { return func(s *settings) { s.relativeError = share } }

// AbsoluteError is described with RelativeError.
func AbsoluteError(width float64) Option { return func(s *settings) { s.absoluteError = width } }

// KeepReplicates fills Estimate.Replicates. Auto then simulates.
func KeepReplicates() Option { return func(s *settings) { s.keepReplicates = true } }

// Aggregate defines an aggregate that the query may call by this name. f gets a
// column of numbers for each argument, without the rows that have a NULL, and
// how many times each row counts. It is called concurrently, must not keep the
// slices, and returns NaN for NULL. Only the one-pass methods can evaluate it.
func Aggregate(name string, f func(columns [][]float64, weights []float64) float64) Option {
	return func(s *settings) { s.aggregates[strings.ToLower(name)] = f }
}

// AtLeast makes at least k of each column's intervals hold together, with the
// probability of Confidence. With Scores, k is a total score.
func AtLeast(k float64) Option {
	return func(s *settings) { s.atLeast, s.atLeastShare = cmp.Or(k, -1), 0 }
}

// AtLeastShare is AtLeast for a share of the intervals: 1 is all of them.
func AtLeastShare(share float64) Option {
	return func(s *settings) { s.atLeast, s.atLeastShare = 0, cmp.Or(share, -1) }
}

// WithSolver chooses the solver for AtLeast. The default is SolverAuto.
func WithSolver(solver Solver) Option { return func(s *settings) { s.solver = solver } }

// Scores says how much it matters to AtLeast that a row's interval holds. A score
// must not be negative, and should follow from the row's keys rather than its estimates.
func Scores(score func(Row) float64) Option { return func(s *settings) { s.scores = score } }

// Delta is the probability with which any of a Guaranteed answer may be wrong. The default is 1e-15.
func Delta(risk float64) Option { return func(s *settings) { s.delta = risk } }

// WithBounder chooses the inequality of Guaranteed: "betting", the default and the tightest,
// or "bernstein", "hoeffding" or "anderson", each with "+rt" for RangeTrim or without.
func WithBounder(name string) Option { return func(s *settings) { s.bounder = name } }

// MinRows makes Guaranteed read at least so many values of each group, or all that it has.
func MinRows(n int64) Option { return func(s *settings) { s.minRows = n } }

// ActiveScanning says whether Guaranteed skips the groups that are decided. The default is true.
func ActiveScanning(on bool) Option { return func(s *settings) { s.passive = !on } }

// separately undoes AtLeast, for calls that return no intervals.
func separately(s *settings) { s.atLeast, s.atLeastShare = 0, 0 }

func newSettings(opts []Option) (settings, error) {
	s := settings{
		delta: 1e-15, bounder: bounder.Default, method: Auto, solver: SolverAuto, trials: 1000, seed: 1, confidence: 0.95,
		quantiles: []float64{0.05, 0.5, 0.95}, interval: IntervalAuto, minExists: 0.01, aggregates: map[string]circuit.Aggregate{},
	}
	for _, opt := range opts {
		if opt != nil {
			opt(&s)
		}
	}
	if s.correction == "" {
		s.correction = CorrectionSmallSample
		if len(s.resample) > 0 {
			s.correction = CorrectionNone
		}
	}
	return s, s.check()
}

func (s *settings) check() error {
	notProbability := func(p float64) bool { return !(p > 0 && p < 1) }
	switch _, known := bounder.Named(s.bounder); {
	case !known:
		return fault.New(fault.ErrOption, "bounder %q is not available: use one of %s", s.bounder, strings.Join(bounder.Names, ", "))
	case notProbability(s.delta):
		return fault.New(fault.ErrOption, "delta must lie between 0 and 1, such as 1e-15, not %v", s.delta)
	case s.minRows < 0 || s.minRows > 0 && s.method != Guaranteed:
		return fault.New(fault.ErrOption, "a number of rows to read must be positive, and needs a guarantee")
	case s.method == Guaranteed && (len(s.resample) > 0 || len(s.samples) > 1 || s.joint()):
		return fault.New(fault.ErrOption, "guaranteed bounds come from one scramble, and already hold together: do not resample, or ask for simultaneous intervals")
	case !slices.Contains([]Method{Auto, Analytic, Enumerate, Naive, TupleAugmentation, OnDemand, LittleBootstraps, Guaranteed, Exact}, s.method):
		return fault.New(fault.ErrOption, "method %q is not available: use auto, analytic, enumerate, naive, ta, odm, blb, guaranteed or exact", s.method)
	case !slices.Contains([]Interval{IntervalAuto, IntervalPercentile, IntervalNormal, IntervalBasic, IntervalBCa}, s.interval):
		return fault.New(fault.ErrOption, "interval %q is not available: use auto, percentile, normal, basic or bca", s.interval)
	case !slices.Contains([]Correction{CorrectionNone, CorrectionSmallSample, CorrectionFPC}, s.correction):
		return fault.New(fault.ErrOption, "unknown correction %q: use none, small-sample or fpc", s.correction)
	case !slices.Contains([]Solver{SolverAuto, SolverMonteCarlo, SolverMoments, SolverSampled}, s.solver):
		return fault.New(fault.ErrOption, "solver %q is not available: use auto, montecarlo, moments or sampled", s.solver)
	case !(s.atLeast >= 0 && s.atLeastShare >= 0 && s.atLeastShare <= 1):
		return fault.New(fault.ErrOption, "the intervals that hold together must be a positive number, or a share above 0 and up to 1")
	case s.correction == CorrectionFPC && len(s.resample) > 0:
		return fault.New(fault.ErrOption, "the fpc correction needs a population size: use a stored sample, or another correction")
	case len(s.resample) > 0 && len(s.samples) > 0:
		return fault.New(fault.ErrOption, "a resampled table is not scaled and a stored sample is: choose one or the other")
	case s.keepReplicates && slices.Contains([]Method{Analytic, Enumerate, Guaranteed, Exact}, s.method):
		return fault.New(fault.ErrOption, "the %s method has no replicates: use auto, naive, ta, odm or blb", s.method)
	case s.trials < 2 || s.trials > maxTrials:
		return fault.New(fault.ErrOption, "trials must be from 2 to %d, not %d", maxTrials, s.trials)
	case notProbability(s.confidence):
		return fault.New(fault.ErrOption, "confidence must lie between 0 and 1, such as 0.95, not %v", s.confidence)
	case slices.ContainsFunc(s.quantiles, notProbability):
		return fault.New(fault.ErrOption, "quantiles must lie between 0 and 1, such as 0.05, not %v", s.quantiles)
	case !(s.relativeError >= 0 && s.absoluteError >= 0):
		return fault.New(fault.ErrOption, "a limit on the error must be positive, not %v", min(s.relativeError, s.absoluteError))
	case !(s.minExists >= 0 && s.minExists <= 1):
		return fault.New(fault.ErrOption, "the least existence probability must be from 0 to 1, not %v", s.minExists)
	}
	return nil
}
