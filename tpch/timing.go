package tpch

import (
	"context"
	"runtime"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq"
)

// Factors that turn seconds and bytes into the units of the tables.
const (
	msPerSecond     = 1e3
	microsPerSecond = 1e6
	bytesPerMB      = 1e6
)

// exactRepeats is the most runs of an exact query, which reads whole tables, that a median is taken over.
const exactRepeats = 3

// job is one way to answer a query. It returns the seconds that it took.
type job func() (seconds float64, err error)

// after returns the job with a step before each run, which is not timed.
func (work job) after(prepare func() error) job {
	return func() (float64, error) {
		if err := prepare(); err != nil {
			return missing, err
		}
		return work()
	}
}

// everyNth lets a slow job take turns with quick ones. After the turn that warms up, it runs at every nth, and in
// between gives its last time again.
func (work job) everyNth(n int) job {
	turn := -1
	last := missing
	return func() (_ float64, err error) {
		if turn < 0 || turn%n == 0 {
			last, err = work()
		}
		turn++
		return last, err
	}
}

// queryJob returns the job of putting a query to abmq.
func queryJob(ctx context.Context, db *abmq.DB, text string, opts ...abmq.Option) job {
	return func() (float64, error) {
		res, err := db.Query(ctx, text, opts...)
		if err != nil {
			return missing, err
		}
		return res.Elapsed.Seconds(), nil
	}
}

// wholeCallJob is queryJob by the caller's clock, which also sees the result being handed over.
func wholeCallJob(ctx context.Context, db *abmq.DB, text string) job {
	return func() (float64, error) {
		start := time.Now()
		_, err := db.Query(ctx, text)
		return time.Since(start).Seconds(), err
	}
}

// timeJobs returns the median seconds of each job over so many repeats, after one run to warm up.
// The jobs take turns, so that a change in the machine's load affects them alike.
func timeJobs(repeats int, jobs ...job) ([]float64, error) {
	times := make([][]float64, len(jobs))
	for range repeats + 1 {
		for i, work := range jobs {
			seconds, err := work()
			if err != nil {
				return nil, err
			}
			runtime.GC() // Its garbage must not slow the next job.
			times[i] = append(times[i], seconds)
		}
	}

	medians := make([]float64, len(jobs))
	for i := range jobs {
		medians[i] = median(times[i][1:])
	}
	return medians, nil
}

// timeJob is timeJobs for one job.
func timeJob(repeats int, work job) (float64, error) {
	medians, err := timeJobs(repeats, work)
	if err != nil {
		return missing, err
	}
	return medians[0], nil
}

// timeQuery returns a query's result and its median seconds, over five runs or as many as start within three seconds.
// A first run warms up, unless it is the only one.
func timeQuery(ctx context.Context, db *abmq.DB, text string, opts ...abmq.Option) (*abmq.Result, float64, error) {
	const mostRuns, mostSeconds = 1 + 5, 3

	var last *abmq.Result
	var times []float64
	for len(times) < mostRuns && floats.Sum(times) < mostSeconds {
		res, err := db.Query(ctx, text, opts...)
		if err != nil {
			return nil, 0, err
		}
		last = res
		times = append(times, res.Elapsed.Seconds())
	}

	if len(times) > 1 {
		times = times[1:]
	}
	return last, median(times), nil
}

// allocatedBytes returns how many bytes Go has allocated since the program began, whether freed or not.
func allocatedBytes() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.TotalAlloc
}

// median returns the middle value, or the greater of the middle two.
func median(values []float64) float64 {
	return sorted(values)[len(values)/2]
}

func sorted(values []float64) []float64 {
	return slices.Sorted(slices.Values(values))
}

func geometricMean(values []float64) float64 {
	if len(values) == 0 {
		return missing
	}
	return stat.GeometricMean(values, nil)
}
