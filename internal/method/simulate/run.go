package simulate

import (
	"context"
	"runtime"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/semiring"
)

// batchTrials is the most trials that one pass evaluates.
const batchTrials = 256

// Job is a circuit to simulate. Its units must not be merged.
type Job struct {
	Circuit *circuit.Circuit
	// Sample has evaluated the circuit on the sample itself.
	Sample *semiring.Evaluator
	Trials int
	Seed   int64
	// Budget bounds the bytes of the counts and sums at work.
	Budget int
	// Record takes the state of the numbered root, a group of the outermost block, in some trials.
	// It is called concurrently for different trials.
	Record func(root, first, width int, state semiring.State)
}

// source gives the multiplicities of units in some trials.
type source interface {
	// start moves to so many trials, from first on.
	start(first, width int)
	// counts returns a unit's multiplicity in each of them. It is valid until the next call.
	counts(urn int32, unit int64) []uint8
}

// Urn is a stratum from which each trial draws.
type Urn struct {
	Units, Draws int64
}

// Urns returns what a trial draws from each stratum of the designs. It draws nothing from a whole one.
func Urns(designs []*design.Design) (urns []Urn) {
	for _, d := range designs {
		for i, s := range d.Strata {
			var urn Urn
			if !s.Whole {
				urn = Urn{s.Units, d.Draws(i)}
			}
			urns = append(urns, urn)
		}
	}
	return urns
}

// OnDemand simulates with counts that are drawn as the rows need them.
func OnDemand(ctx context.Context, job Job) error {
	urns := Urns(job.Circuit.Designs)
	once := meetsEachLeafOnce(job.Circuit, urns)

	return run(ctx, job, func(width, budget int) source {
		if once { // Keeping leaves would only waste the processor's cache.
			budget = 0
		}
		return newTree(urns, job.Seed, width, budget)
	})
}

// meetsEachLeafOnce reports whether a pass is a single scan of one urn, in the order of its units.
func meetsEachLeafOnce(c *circuit.Circuit, urns []Urn) bool {
	b := c.Blocks[0]
	return len(c.Blocks) == 1 && len(b.Scans) == 1 && len(b.Quantiles) == 0 && len(urns) == 1
}

// Augmented simulates with counts that were drawn beforehand.
func Augmented(ctx context.Context, job Job, a *Augmentation) error {
	return run(ctx, job, func(int, int) source { return &reader{Augmentation: a} })
}

// run shares the trials among workers, in batches. Each worker has its own pass and its own source.
func run(ctx context.Context, job Job, newSource func(width, budget int) source) error {
	c := job.Circuit
	workers := runtime.GOMAXPROCS(0)
	budget := job.Budget / workers / 2 // for a worker's sums, and as much for its counts
	width := batchWidth(job, workers, budget)
	batches := (job.Trials + width - 1) / width
	terms := newSchedule(c)
	urns := Urns(c.Designs)

	var termsRead atomic.Int64
	progress := func(more int) {
		task.Progress(ctx, "simulating", float64(termsRead.Add(int64(more)))/float64(batches*len(c.Terms)))
	}

	return task.Parallel(ctx, batches, func() func(int) {
		p := newPass(ctx, c, job.Sample, width)
		p.progress = progress

		counts := newSource(width, budget)
		weigh := func(cell int32, into semiring.Vector) {
			stratum := c.Cells[cell].Stratum
			into = semiring.Widen(into, counts.counts(stratum, c.Units[cell]))
			if urn := urns[stratum]; urn.Units != urn.Draws {
				floats.Scale(float64(urn.Units)/float64(urn.Draws), into)
			}
		}

		return func(batch int) {
			first := batch * width
			n := min(width, job.Trials-first)
			counts.start(first, n)

			if !p.run(terms, n, weigh) {
				return
			}
			for root, group := range c.Roots() {
				job.Record(root, first, n, p.Group(group))
			}
		}
	})
}

// batchWidth returns the trials of a batch: a power of two that fits a worker's budget and leaves few workers idle.
func batchWidth(job Job, workers, budget int) int {
	bytes := worldBytes(job.Circuit)
	width := batchTrials
	for width > 1 && (width*bytes > budget || width/2*workers >= job.Trials) {
		width /= 2
	}
	return width
}
