package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/ingest"
)

// request holds the flags that query, explain and compare share.
type request struct {
	*database
	reading                      abmq.LoadSpec
	file, output                 string
	tables, resample, samples    []string
	method, interval, correction string
	trials                       int
	seed                         int64
	confidence, minExists        float64
	quantiles                    []float64
	timeout                      time.Duration
}

// answerer produces a command's output.
type answerer func(ctx context.Context, db *abmq.DB, sql string, opts []abmq.Option) ([]byte, error)

// serve gives cmd the shared flags, and makes it write what answer returns.
func serve(cmd *cobra.Command, answer answerer) {
	r := &request{database: databaseFlags(cmd, querying)}
	f := cmd.Flags()
	f.StringVarP(&r.file, "file", "f", "", "read the SQL from this `file`")
	f.StringVarP(&r.output, "output", "o", "", "write the result to this `file`")
	f.StringArrayVar(&r.tables, "table", nil, "use a file as a table: `NAME=FILE` (repeatable)")
	f.StringArrayVar(&r.resample, "resample", nil, "this `table` is the sample: bootstrap the query as written (repeatable)")
	f.StringArrayVar(&r.samples, "sample", nil, "answer from the stored sample of this `name`")
	f.StringVar(&r.method, "method", "auto", "auto, analytic, naive or exact")
	f.IntVar(&r.trials, "trials", 1000, "resamples of a simulation")
	f.Int64Var(&r.seed, "seed", 1, "seed of a simulation")
	f.Float64Var(&r.confidence, "confidence", 0.95, "level of the intervals")
	f.Float64SliceVar(&r.quantiles, "quantiles", []float64{0.05, 0.5, 0.95}, "quantiles to report")
	f.StringVar(&r.interval, "interval", "auto", "auto, percentile, normal or basic")
	f.StringVar(&r.correction, "correction", "", "none, small-sample or fpc (default small-sample for stored samples, else none)")
	f.Float64Var(&r.minExists, "min-exists", 0.01, "hide rows outside the sample's answer that are less likely than this")
	f.DurationVar(&r.timeout, "timeout", 0, "give up after this long, such as 30s")
	readingFlags(cmd, &r.reading)
	cmd.Args = cobra.MaximumNArgs(1)
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		sql, err := r.text(cmd, args)
		if err != nil {
			return err
		}
		if r.timeout < 0 {
			return fault.New(fault.ErrOption, "--timeout must not be negative, as %v is", r.timeout)
		}
		if r.timeout > 0 {
			ctx, cancel := context.WithTimeout(cmd.Context(), r.timeout)
			defer cancel()
			cmd.SetContext(ctx)
		}
		err = r.with(cmd.Context(), func(db *abmq.DB) error { return r.run(cmd, db, sql, answer) })
		if errors.Is(err, context.DeadlineExceeded) {
			return fault.New(fault.ErrData, "no answer within %v: raise --timeout, or ask for less", r.timeout)
		}
		return err
	})
}

func (r *request) run(cmd *cobra.Command, db *abmq.DB, sql string, answer answerer) error {
	for _, table := range r.tables {
		name, file, _ := strings.Cut(table, "=")
		if name == "" || file == "" {
			return fault.New(fault.ErrOption, "--table takes NAME=FILE, not %q", table)
		}
		spec := r.reading
		spec.Table, spec.Files, spec.Temporary = name, []string{file}, true
		if _, err := load(cmd, db, spec); err != nil {
			return err
		}
	}
	opts := []abmq.Option{
		abmq.Resample(r.resample...), abmq.WithSample(r.samples...), abmq.WithMethod(abmq.Method(r.method)),
		abmq.Trials(r.trials), abmq.Seed(r.seed), abmq.Confidence(r.confidence), abmq.Quantiles(r.quantiles...),
		abmq.WithInterval(abmq.Interval(r.interval)), abmq.MinExists(r.minExists),
	}
	if r.correction != "" {
		opts = append(opts, abmq.WithCorrection(abmq.Correction(r.correction)))
	}
	out, err := answer(cmd.Context(), db, sql, opts)
	if err != nil {
		return err
	}
	if r.output != "" {
		return writeWhole(r.output, out)
	}
	_, err = cmd.OutOrStdout().Write(out)
	return err
}

// text returns the SQL from the argument, a file or standard input.
func (r *request) text(cmd *cobra.Command, args []string) (string, error) {
	var data []byte
	var err error
	switch {
	case (r.file == "") == (len(args) == 0):
		return "", fault.New(fault.ErrOption, "give the SQL once: as an argument, with -f FILE, or as - for standard input")
	case r.file == "-" || r.file == "" && args[0] == "-":
		data, err = io.ReadAll(cmd.InOrStdin())
	case r.file != "":
		data, err = os.ReadFile(r.file)
	default:
		return args[0], nil
	}
	if err != nil {
		return "", err
	}
	return ingest.Text(data)
}

// writeWhole replaces a regular file in one step, so that it is never half written.
func writeWhole(path string, data []byte) error {
	mode := os.FileMode(0o644)
	if info, err := os.Lstat(path); err == nil {
		if mode = info.Mode(); !mode.IsRegular() {
			return os.WriteFile(path, data, 0o644)
		}
	}
	f, err := os.CreateTemp(filepath.Dir(path), ".abmq-")
	if err != nil {
		return fault.New(fault.ErrData, "cannot write %s: %v", path, errors.Unwrap(err))
	}
	defer func() { _ = os.Remove(f.Name()) }()
	_, err = f.Write(data)
	if err := errors.Join(err, f.Chmod(mode), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}
