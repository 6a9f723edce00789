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
	// Record takes the state of the numbered root in some trials. It is called concurrently for different trials.
	Record func(root, first, width int, state semiring.State)
}

// source gives the multiplicities of units in some trials.
type source interface {
	start(first, width int)
	counts(urn int32, unit int64) []uint8
}

// Urns returns what a trial draws from each stratum of the designs. It draws nothing from a whole one.
func Urns(designs []*design.Design) (urns []Urn) {
	for _, d := range designs {
		for i, s := range d.Strata {
			if urns = append(urns, Urn{}); !s.Whole {
				urns[len(urns)-1] = Urn{s.Units, d.Draws(i)}
			}
		}
	}
	return urns
}

// OnDemand simulates with counts that are drawn as the rows need them.
func OnDemand(ctx context.Context, job Job) error {
	urns := Urns(job.Circuit.Designs)
	// A single scan of a single block meets each leaf once, so keeping leaves would only waste the processor's cache.
	streams := len(job.Circuit.Blocks) == 1 && len(job.Circuit.Blocks[0].Scans) == 1 && len(job.Circuit.Blocks[0].Quantiles) == 0 && len(urns) == 1
	return run(ctx, job, func(width, budget int) source {
		if streams {
			budget = 0
		}
		return newTree(urns, job.Seed, width, budget)
	})
}

// Augmented simulates with counts that were drawn beforehand.
func Augmented(ctx context.Context, job Job, a *Augmentation) error {
	return run(ctx, job, func(int, int) source { return &reader{Augmentation: a} })
}

func run(ctx context.Context, job Job, newSource func(width, budget int) source) error {
	c, workers := job.Circuit, runtime.GOMAXPROCS(0)
	width, bytes := batchTrials, worldBytes(c)
	for width > 1 && (width*bytes > job.Budget/workers/2 || width/2*workers >= job.Trials) {
		width /= 2
	}
	batches, s, urns := (job.Trials+width-1)/width, newSchedule(c), Urns(c.Designs)
	var read atomic.Int64
	return task.Parallel(ctx, batches, func() func(int) {
		p, counts := newPass(ctx, c, job.Sample, width), newSource(width, job.Budget/workers/2)
		p.progress = func(terms int) {
			task.Progress(ctx, "simulating", float64(read.Add(int64(terms)))/float64(batches*len(c.Terms)))
		}
		weigh := func(cell int32, into semiring.Vector) {
			stratum := c.Cells[cell].Stratum
			into = semiring.Widen(into, counts.counts(stratum, c.Units[cell]))
			if urn := urns[stratum]; urn.Units != urn.Draws {
				floats.Scale(float64(urn.Units)/float64(urn.Draws), into)
			}
		}
		return func(batch int) {
			first, n := batch*width, min(width, job.Trials-batch*width)
			counts.start(first, n)
			if p.run(s, n, weigh); ctx.Err() == nil {
				p.record(job, first, n)
			}
		}
	})
}

func (p *pass) record(job Job, first, width int) {
	for i, k := range p.c.Roots() {
		job.Record(i, first, width, p.Group(k))
	}
}
