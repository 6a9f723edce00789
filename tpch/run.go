package tpch

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/task"
)

// experiments holds each by its name. An experiment adds its tables to the run's report.
var experiments = map[string]func(*run, context.Context) error{
	"everyday":          (*run).everyday,
	"everyday-coverage": (*run).everydayCoverage,
	"commands":          (*run).commands,
	"speed":             (*run).speed,
	"planning":          (*run).planning,
	"simulation":        (*run).simulation,
	"peers":             (*run).peers,
	"accuracy":          (*run).accuracy,
	"scaling":           (*run).scaling,
	"exact":             (*run).exact,
	"coverage":          (*run).coverage,
	"appends":           (*run).appends,
	"groups":            (*run).groups,
	"groups-coverage":   (*run).groupsCoverage,
	"guarantee":         (*run).guarantee,
	"server":            (*run).server,
}

// Experiments returns the names of all experiments, sorted.
func Experiments() []string {
	return slices.Sorted(maps.Keys(experiments))
}

// DefaultExperiments returns the names of those that `abmq tpch bench` runs unless others are named.
func DefaultExperiments() []string {
	return []string{"everyday", "speed", "planning", "simulation", "peers", "accuracy", "scaling", "exact"}
}

// run is the state of one call of Run. Its Config has the defaults filled in.
type run struct {
	Config
	// scaleChosen is true if Scale is the caller's, and not the default.
	scaleChosen bool
	// everydayRate is Rate for the everyday data, where it has another default.
	everydayRate float64

	report *Report
	// dir holds the temporary files.
	dir string
	// shared is made by the first experiment that needs it.
	shared *workload
}

// Run runs the named experiments in order. If one fails, Run returns the error together with a report of what was
// measured until then. The report is nil if no experiment began.
func Run(ctx context.Context, names []string, cfg Config) (_ *Report, err error) {
	if err := checkNames(names); err != nil {
		return nil, err
	}
	if err := cfg.validate(); err != nil {
		return nil, err
	}

	dir, err := os.MkdirTemp("", tempPrefix)
	if err != nil {
		return nil, err
	}
	r := &run{
		Config:       cfg.withDefaults(),
		scaleChosen:  cfg.Scale > 0,
		everydayRate: cfg.rateOfEvents(),
		report:       &Report{},
		dir:          dir,
	}
	defer func() { err = errors.Join(err, r.close()) }()

	r.report.addNote(fmt.Sprintf("Measured on %d cores of %s/%s.", runtime.GOMAXPROCS(0), runtime.GOOS, runtime.GOARCH))
	r.report.addNote("Figures on TPC-H data are derived from TPC-H, and not comparable to official TPC-H results.")

	// The caller sees the progress from one experiment to the next, and not that of each query.
	silent := task.WithProgress(ctx, func(string, float64) {})
	for i, name := range names {
		task.Progress(ctx, "the experiment "+name, float64(i)/float64(len(names)))
		if err := experiments[name](r, silent); err != nil {
			return r.report, fmt.Errorf("the experiment %s: %w", name, err)
		}
	}
	return r.report, nil
}

func checkNames(names []string) error {
	known := Experiments()
	for _, name := range names {
		if experiments[name] == nil {
			hint := fault.Hint(name, known, "use some of "+strings.Join(known, ", "))
			return fault.New(fault.ErrOption, "there is no experiment %q: %s", name, hint)
		}
	}
	return nil
}

func (r *run) close() error {
	var err error
	if r.shared != nil {
		err = r.shared.close()
	}
	return errors.Join(err, os.RemoveAll(r.dir))
}
