package abmq

import (
	"slices"

	"github.com/abmq/abmq/internal/fault"
)

// Method is a way to get the distribution of an answer.
type Method string

// The methods. Only Auto falls back to another one.
const (
	// Auto is Analytic where that is sound, else Naive for resampled tables
	// and Exact for stored samples.
	Auto Method = "auto"
	// Analytic derives the bootstrap distribution from one rewritten query.
	Analytic Method = "analytic"
	// Naive materialises each resample and runs the query on it.
	Naive Method = "naive"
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

func newSettings(opts []Option) (settings, error) {
	s := settings{
		method: Auto, trials: 1000, seed: 1, confidence: 0.95,
		quantiles: []float64{0.05, 0.5, 0.95}, interval: IntervalAuto, minExists: 0.01,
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
	switch {
	case !slices.Contains([]Method{Auto, Analytic, Naive, Exact}, s.method):
		return fault.New(fault.ErrOption, "method %q is not available: use auto, analytic, naive or exact", s.method)
	case !slices.Contains([]Interval{IntervalAuto, IntervalPercentile, IntervalNormal, IntervalBasic}, s.interval):
		return fault.New(fault.ErrOption, "interval %q is not available: use auto, percentile, normal or basic", s.interval)
	case !slices.Contains([]Correction{CorrectionNone, CorrectionSmallSample, CorrectionFPC}, s.correction):
		return fault.New(fault.ErrOption, "unknown correction %q: use none, small-sample or fpc", s.correction)
	case s.correction == CorrectionFPC && len(s.resample) > 0:
		return fault.New(fault.ErrOption, "the fpc correction needs a population size: use a stored sample, or another correction")
	case len(s.resample) > 0 && len(s.samples) > 0:
		return fault.New(fault.ErrOption, "a resampled table is not scaled and a stored sample is: choose one or the other")
	case s.trials < 2 || s.trials > maxTrials:
		return fault.New(fault.ErrOption, "trials must be from 2 to %d, not %d", maxTrials, s.trials)
	case notProbability(s.confidence):
		return fault.New(fault.ErrOption, "confidence must lie between 0 and 1, such as 0.95, not %v", s.confidence)
	case slices.ContainsFunc(s.quantiles, notProbability):
		return fault.New(fault.ErrOption, "quantiles must lie between 0 and 1, such as 0.05, not %v", s.quantiles)
	case !(s.minExists >= 0 && s.minExists <= 1):
		return fault.New(fault.ErrOption, "the least existence probability must be from 0 to 1, not %v", s.minExists)
	}
	return nil
}
