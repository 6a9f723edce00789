package cli

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/bounder"
)

// settings holds the flags that say how to answer. The shell can change them.
type settings struct {
	flags                                                          *pflag.FlagSet
	resample, samples                                              []string
	method, interval, correction, solver, bounder, against, format string
	together                                                       together
	trials                                                         int
	seed, rows                                                     int64
	confidence, minExists, relativeError, absoluteError, delta     float64
	quantiles                                                      []float64
	guarantee, activeScanning                                      bool
	timeout                                                        time.Duration
}

func newSettings() *settings {
	f := pflag.NewFlagSet("settings", pflag.ContinueOnError)
	s := &settings{flags: f}
	f.StringArrayVar(&s.resample, "resample", nil, "this `table` is the sample: bootstrap the query as written (repeatable)")
	f.StringArrayVar(&s.samples, "sample", nil, "answer from the stored sample of this `name` (repeatable)")
	choiceFlag(f, &s.method, "method", "auto", "")
	f.IntVar(&s.trials, "trials", 1000, "resamples of a simulation")
	f.Int64Var(&s.seed, "seed", 1, "seed of a simulation")
	f.Float64Var(&s.confidence, "confidence", 0.95, "level of the intervals")
	f.Float64SliceVar(&s.quantiles, "quantiles", []float64{0.05, 0.5, 0.95}, "quantiles to report")
	f.Lookup("quantiles").DefValue = "0.05,0.5,0.95"
	choiceFlag(f, &s.interval, "interval", "auto", "")
	choiceFlag(f, &s.correction, "correction", "", "(default small-sample for stored samples, else none)")
	f.Float64Var(&s.minExists, "min-exists", 0.01, "hide rows outside the sample's answer that are less likely than this")
	f.Var((*rate)(&s.relativeError), "error", "widest half-width of an interval that will do, such as 1%")
	f.Float64Var(&s.absoluteError, "abs-error", 0, "widest half-width of an interval that will do, in the value's units")
	f.Var(&s.together, "simultaneous", "make all, K or a share such as 90% of each column's intervals hold together")
	choiceFlag(f, &s.solver, "solver", "auto", "for --simultaneous")
	f.BoolVar(&s.guarantee, "guarantee", false, "read a scramble until bounds that hold at any size settle the answer")
	f.Float64Var(&s.delta, "delta", 1e-15, "probability that anything in a guaranteed answer is wrong")
	choiceFlag(f, &s.bounder, "bounder", bounder.Default, "for --guarantee")
	f.Int64Var(&s.rows, "rows", 0, "with --guarantee, read at least this many rows of each group")
	f.BoolVar(&s.activeScanning, "active-scanning", true, "with --guarantee, skip the groups that are decided")
	choiceFlag(f, &s.against, "against", "", "for compare (default naive, and odm on a server)")
	choiceFlag(f, &s.format, "format", "table", "")
	f.DurationVar(&s.timeout, "timeout", 0, "give up after this long, such as 30s")
	return s
}

func (s *settings) guaranteed() bool { return s.guarantee || s.method == string(abmq.Guaranteed) }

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

func (s *settings) options() []abmq.Option {
	opts := []abmq.Option{
		abmq.Resample(s.resample...), abmq.WithSample(s.samples...), abmq.WithMethod(abmq.Method(s.method)),
		abmq.Trials(s.trials), abmq.Seed(s.seed), abmq.Confidence(s.confidence), abmq.Quantiles(s.quantiles...), abmq.MinExists(s.minExists),
		s.together.option, abmq.WithSolver(abmq.Solver(s.solver)), abmq.RelativeError(s.relativeError), abmq.AbsoluteError(s.absoluteError),
		abmq.Delta(s.delta), abmq.WithBounder(s.bounder), abmq.MinRows(s.rows), abmq.ActiveScanning(s.activeScanning),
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

// timed runs work within the timeout.
func (s *settings) timed(ctx context.Context, work func(context.Context) error) error {
	if s.timeout > 0 {
		late := fault.New(fault.ErrData, "no complete answer within %v: raise --timeout, or ask for less", s.timeout)

		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, s.timeout, late)
		defer cancel()
	}

	return withCause(ctx, work(ctx))
}

// together is a flag that says how many intervals are to hold.
type together struct {
	text   string
	option abmq.Option
}

func (t *together) Type() string   { return "amount" }
func (t *together) String() string { return t.text }

func (t *together) Set(text string) error {
	share := rate(1)
	if k, err := strconv.Atoi(text); err == nil && k > 0 {
		t.option = abmq.AtLeast(float64(k))
	} else if text == "all" || strings.HasSuffix(text, "%") && share.Set(text) == nil {
		t.option = abmq.AtLeastShare(float64(share))
	} else {
		return errors.New("write all, a positive whole number, or a percentage such as 90%")
	}
	t.text = text
	return nil
}
