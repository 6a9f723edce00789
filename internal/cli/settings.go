package cli

import (
	"context"
	"time"

	"github.com/spf13/pflag"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/bounder"
)

// The defaults of a simulation.
const (
	defaultTrials = 1000
	defaultSeed   = 1
)

// settings holds the flags that say how to answer. The shell can change them.
type settings struct {
	flags *pflag.FlagSet

	// What to read, and by which method.
	resample []string
	samples  []string
	method   string
	against  string
	trials   int
	seed     int64
	timeout  time.Duration

	// What to report.
	format        string
	confidence    float64
	quantiles     []float64
	interval      string
	correction    string
	minExists     float64
	relativeError float64
	absoluteError float64
	simultaneous  simultaneous
	solver        string

	// Guaranteed bounds.
	guarantee      bool
	delta          float64
	bounder        string
	rows           int64
	activeScanning bool
}

// newSettings returns the defaults.
func newSettings() *settings {
	s := &settings{flags: pflag.NewFlagSet("settings", pflag.ContinueOnError)}
	s.defineMethodFlags()
	s.defineReportFlags()
	s.defineGuaranteeFlags()
	return s
}

func (s *settings) defineMethodFlags() {
	f := s.flags
	f.StringArrayVar(&s.resample, "resample", nil,
		"this `table` is the sample: bootstrap the query as written (repeatable)")
	f.StringArrayVar(&s.samples, "sample", nil, "answer from the stored sample of this `name` (repeatable)")
	choiceFlag(f, &s.method, "method", "auto", "")
	choiceFlag(f, &s.against, "against", "", "for compare (default naive, and odm on a server)")
	f.IntVar(&s.trials, "trials", defaultTrials, "resamples of a simulation")
	f.Int64Var(&s.seed, "seed", defaultSeed, "seed of a simulation")
	f.DurationVar(&s.timeout, "timeout", 0, "give up after this long, such as 30s")
}

func (s *settings) defineReportFlags() {
	f := s.flags
	choiceFlag(f, &s.format, "format", "table", "")
	f.Float64Var(&s.confidence, "confidence", 0.95, "level of the intervals")
	f.Float64SliceVar(&s.quantiles, "quantiles", []float64{0.05, 0.5, 0.95}, "quantiles to report")
	f.Lookup("quantiles").DefValue = "0.05,0.5,0.95"
	choiceFlag(f, &s.interval, "interval", "auto", "")
	choiceFlag(f, &s.correction, "correction", "", "(default small-sample for stored samples, else none)")
	f.Float64Var(&s.minExists, "min-exists", 0.01,
		"hide rows outside the sample's answer that are less likely than this")

	f.Var((*rate)(&s.relativeError), "error", "widest half-width of an interval that will do, such as 1%")
	f.Float64Var(&s.absoluteError, "abs-error", 0,
		"widest half-width of an interval that will do, in the value's units")
	f.Var(&s.simultaneous, "simultaneous",
		"make all, K or a share such as 90% of each column's intervals hold together")
	choiceFlag(f, &s.solver, "solver", "auto", "for --simultaneous")
}

func (s *settings) defineGuaranteeFlags() {
	f := s.flags
	f.BoolVar(&s.guarantee, "guarantee", false, "read a scramble until bounds that hold at any size settle the answer")
	f.Float64Var(&s.delta, "delta", 1e-15, "probability that anything in a guaranteed answer is wrong")
	choiceFlag(f, &s.bounder, "bounder", bounder.Default, "for --guarantee")
	f.Int64Var(&s.rows, "rows", 0, "with --guarantee, read at least this many rows of each group")
	f.BoolVar(&s.activeScanning, "active-scanning", true, "with --guarantee, skip the groups that are decided")
}

func (s *settings) guaranteed() bool { return s.guarantee || s.method == string(abmq.Guaranteed) }

// check returns an error if the settings contradict each other, or the timeout is negative.
func (s *settings) check() error {
	if s.timeout < 0 {
		return fault.New(fault.ErrOption, "--timeout must not be negative, as %v is", s.timeout)
	}
	if s.guarantee && s.method != "auto" && s.method != string(abmq.Guaranteed) {
		return fault.New(fault.ErrOption, "--guarantee is a method of its own: leave out --method")
	}

	for _, name := range []string{"delta", "bounder", "rows", "active-scanning"} {
		if s.flags.Lookup(name).Changed && !s.guaranteed() {
			return fault.New(fault.ErrOption, "--%s needs --guarantee", name)
		}
	}
	return nil
}

// options returns the settings as options of a query.
func (s *settings) options() []abmq.Option {
	opts := []abmq.Option{
		abmq.Resample(s.resample...),
		abmq.WithSample(s.samples...),
		abmq.WithMethod(abmq.Method(s.method)),
		abmq.Trials(s.trials),
		abmq.Seed(s.seed),
		abmq.Confidence(s.confidence),
		abmq.Quantiles(s.quantiles...),
		abmq.MinExists(s.minExists),
		s.simultaneous.option,
		abmq.WithSolver(abmq.Solver(s.solver)),
		abmq.RelativeError(s.relativeError),
		abmq.AbsoluteError(s.absoluteError),
		abmq.Delta(s.delta),
		abmq.WithBounder(s.bounder),
		abmq.MinRows(s.rows),
		abmq.ActiveScanning(s.activeScanning),
	}

	if s.guarantee {
		opts = append(opts, abmq.WithMethod(abmq.Guaranteed))
	}
	if s.flags.Lookup("interval").Changed {
		opts = append(opts, abmq.WithInterval(abmq.Interval(s.interval)))
	}
	if s.correction != "" {
		opts = append(opts, abmq.WithCorrection(abmq.Correction(s.correction)))
	}
	return opts
}

// withTimeout runs work within the timeout.
func (s *settings) withTimeout(ctx context.Context, work func(context.Context) error) error {
	if s.timeout > 0 {
		late := fault.New(fault.ErrData, "no complete answer within %v: raise --timeout, or ask for less", s.timeout)

		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, s.timeout, late)
		defer cancel()
	}

	return withCause(ctx, work(ctx))
}
