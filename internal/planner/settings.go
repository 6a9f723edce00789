package planner

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/method/simultaneous"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/design"
)

// Method is a way to get the distribution of an answer.
type Method string

// The methods. Only Auto falls back to another one.
const (
	Auto              Method = "auto"
	Analytic          Method = "analytic"
	Enumerate         Method = "enumerate"
	Naive             Method = "naive"
	TupleAugmentation Method = "ta"
	OnDemand          Method = "odm"
	LittleBootstraps  Method = "blb"
	Guaranteed        Method = "guaranteed"
	Exact             Method = "exact"
)

// OnePass reports whether the method simulates on a circuit.
func (m Method) OnePass() bool {
	return m == TupleAugmentation || m == OnDemand || m == LittleBootstraps
}

// Simulates reports whether the method draws resamples, and so has replicates.
func (m Method) Simulates() bool { return m == Naive || m.OnePass() }

// Correction is a factor on the bootstrap variance.
type Correction string

// The corrections.
const (
	CorrectionNone        Correction = "none"
	CorrectionSmallSample Correction = "small-sample"
	CorrectionFPC         Correction = "fpc"
)

// Apply returns a design with this correction.
func (c Correction) Apply(d *design.Design) *design.Design {
	return d.Corrected(c != CorrectionNone, c == CorrectionFPC)
}

const maxTrials = 1_000_000

// Settings holds the options of one call. The root package documents each.
type Settings struct {
	Args       []any
	Aggregates map[string]circuit.Aggregate

	Method            Method
	Resample, Samples []string
	// RelativeError and AbsoluteError are 0 unless they limit the intervals.
	RelativeError, AbsoluteError float64

	Trials         int
	Seed           int64
	KeepReplicates bool

	Confidence float64
	Quantiles  []float64
	Interval   result.Interval
	// Correction is empty for the default, which depends on the kind of sample.
	Correction Correction
	MinExists  float64

	// AtLeast and AtLeastShare are 0 unless intervals are to hold together.
	AtLeast, AtLeastShare float64
	Solver                string
	Scores                func(result.Row) float64

	Delta   float64
	Bounder string
	MinRows int64
	Passive bool
}

// DefaultSettings returns those of a call without options.
func DefaultSettings() Settings {
	return Settings{
		Aggregates: map[string]circuit.Aggregate{},
		Method:     Auto,
		Trials:     1000,
		Seed:       1,
		Confidence: 0.95,
		Quantiles:  []float64{0.05, 0.5, 0.95},
		Interval:   result.IntervalAuto,
		MinExists:  0.01,
		Solver:     simultaneous.Auto,
		Delta:      1e-15,
		Bounder:    bounder.Default,
	}
}

// Simultaneous reports whether intervals are to hold together.
func (s Settings) Simultaneous() bool { return s.AtLeast != 0 || s.AtLeastShare != 0 }

// LimitsError reports whether the intervals must be narrow.
func (s Settings) LimitsError() bool { return s.RelativeError > 0 || s.AbsoluteError > 0 }

// NamesSamples reports whether the user has said which samples or tables to take.
func (s Settings) NamesSamples() bool { return len(s.Resample)+len(s.Samples) > 0 }

// Checked returns the settings with their last default filled in, or the error of one that is out of range.
func (s Settings) Checked() (Settings, error) {
	switch {
	case s.Correction != "":
	case len(s.Resample) > 0:
		s.Correction = CorrectionNone
	default:
		s.Correction = CorrectionSmallSample
	}

	for _, check := range []func() error{s.checkGuarantee, s.checkChoices, s.checkCombinations, s.checkNumbers} {
		if err := check(); err != nil {
			return s, err
		}
	}
	return s, nil
}

func badOption(format string, args ...any) error { return fault.New(fault.ErrOption, format, args...) }

func notProbability(p float64) bool { return !(p > 0 && p < 1) }

func oneOf[T comparable](value T, choices ...T) bool { return slices.Contains(choices, value) }

func (s Settings) checkGuarantee() error {
	_, known := bounder.Named(s.Bounder)
	switch {
	case !known:
		return badOption("bounder %q is not available: use one of %s", s.Bounder, strings.Join(bounder.Names, ", "))
	case notProbability(s.Delta):
		return badOption("delta must lie between 0 and 1, such as 1e-15, not %v", s.Delta)
	case s.MinRows < 0 || s.MinRows > 0 && s.Method != Guaranteed:
		return badOption("a number of rows to read must be positive, and needs a guarantee")
	case s.Method == Guaranteed && (len(s.Resample) > 0 || len(s.Samples) > 1 || s.Simultaneous()):
		return badOption("guaranteed bounds come from one scramble, and already hold together: " +
			"do not resample, or ask for simultaneous intervals")
	}
	return nil
}

func (s Settings) checkChoices() error {
	intervals := []result.Interval{
		result.IntervalAuto, result.IntervalPercentile, result.IntervalNormal, result.IntervalBasic, result.IntervalBCa,
	}

	switch {
	case !oneOf(s.Method, Auto, Analytic, Enumerate, Guaranteed, Exact) && !s.Method.Simulates():
		return badOption("method %q is not available: "+
			"use auto, analytic, enumerate, naive, ta, odm, blb, guaranteed or exact", s.Method)
	case !oneOf(s.Interval, intervals...):
		return badOption("interval %q is not available: use auto, percentile, normal, basic or bca", s.Interval)
	case !oneOf(s.Correction, CorrectionNone, CorrectionSmallSample, CorrectionFPC):
		return badOption("unknown correction %q: use none, small-sample or fpc", s.Correction)
	case !oneOf(s.Solver, simultaneous.Auto, simultaneous.MonteCarlo, simultaneous.Moments, simultaneous.Sampled):
		return badOption("solver %q is not available: use auto, montecarlo, moments or sampled", s.Solver)
	}
	return nil
}

func (s Settings) checkCombinations() error {
	switch {
	case s.Correction == CorrectionFPC && len(s.Resample) > 0:
		return badOption("the fpc correction needs a population size: use a stored sample, or another correction")
	case len(s.Resample) > 0 && len(s.Samples) > 0:
		return badOption("a resampled table is not scaled and a stored sample is: choose one or the other")
	case s.KeepReplicates && s.Method != Auto && !s.Method.Simulates():
		return badOption("the %s method has no replicates: use auto, naive, ta, odm or blb", s.Method)
	}
	return nil
}

func (s Settings) checkNumbers() error {
	switch {
	case !(s.AtLeast >= 0 && s.AtLeastShare >= 0 && s.AtLeastShare <= 1):
		return badOption("the intervals that hold together must be a positive number, or a share above 0 and up to 1")
	case s.Trials < 2 || s.Trials > maxTrials:
		return badOption("trials must be from 2 to %d, not %d", maxTrials, s.Trials)
	case notProbability(s.Confidence):
		return badOption("confidence must lie between 0 and 1, such as 0.95, not %v", s.Confidence)
	case slices.ContainsFunc(s.Quantiles, notProbability):
		return badOption("quantiles must lie between 0 and 1, such as 0.05, not %v", s.Quantiles)
	case !(s.RelativeError >= 0 && s.AbsoluteError >= 0):
		return badOption("a limit on the error must be positive, not %v", min(s.RelativeError, s.AbsoluteError))
	case !(s.MinExists >= 0 && s.MinExists <= 1):
		return badOption("the least existence probability must be from 0 to 1, not %v", s.MinExists)
	}
	return nil
}
