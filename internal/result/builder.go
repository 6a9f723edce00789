package result

import (
	"fmt"
	"slices"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// Options says how to report estimates.
type Options struct {
	Confidence float64
	Quantiles  []float64
	Interval   Interval
	// Corrected is true if the variances allow for the size of the sample.
	Corrected bool
	// KeepReplicates and KeepEvidence fill those fields of each estimate.
	KeepReplicates, KeepEvidence bool
}

// Builder makes one result. It counts the cells that are unreliable, and gives one warning for each cause.
type Builder struct {
	options Options
	result  Result
	cells   int
	// unreliable counts cells by warning code.
	unreliable map[string]int
	binomials  binomialCache
}

// NewBuilder starts a result with the method, samples and warnings of header.
func NewBuilder(header Result, options Options) *Builder {
	header.Confidence = options.Confidence
	header.Warnings = slices.Clone(header.Warnings)
	return &Builder{options: options, result: header, unreliable: map[string]int{}, binomials: binomialCache{}}
}

// Warn adds a warning about the whole result.
func (b *Builder) Warn(code, message string) { b.result.Warnings.Add(code, message) }

// Warned reports whether the whole result has a warning of this code.
func (b *Builder) Warned(code string) bool { return b.result.Warnings.Has(code) }

// Estimate reports one cell.
func (b *Builder) Estimate(e Evidence) *Estimate {
	switch {
	case e.Label:
		e.Distribution = nil
		e.Warning = NotSmooth
	case e.Certain:
		e.dropRoundingNoise()
	}
	e.corrected = b.options.Corrected

	codes := e.warningCodes()
	b.cells++
	for _, code := range codes {
		b.unreliable[code]++
	}

	out := &Estimate{Value: Finite(e.Estimate), Reliable: len(codes) == 0 && !e.Unreliable}
	if formula.Finite(e.Units) {
		out.Units = int64(e.Units)
	}
	if b.options.KeepReplicates {
		out.Replicates = e.Replicates
	}
	if b.options.KeepEvidence {
		out.Evidence = new(e)
	}
	b.Describe(out, e.Bootstrap)

	if out.Mean == nil || out.StdError == nil || e.MissedWeight == 0 && e.effectiveUnits() < 2 && !e.Certain {
		return out
	}
	out.Lower, out.Upper = e.clip(e.interval(b.options.Interval, b.options.Confidence, b.binomials))
	return out
}

// Describe sets the fields of an estimate that describe its bootstrap distribution.
func (b *Builder) Describe(out *Estimate, bootstrap Bootstrap) {
	out.Bootstrap = bootstrap
	if bootstrap.Distribution == nil {
		out.Mean, out.StdError, out.Quantiles = nil, nil, nil
		return
	}

	out.Mean = Finite(bootstrap.Distribution.Mean())
	out.StdError = Finite(bootstrap.StdError())
	out.Quantiles = make([]Quantile, 0, len(b.options.Quantiles))
	for _, p := range b.options.Quantiles {
		if q := bootstrap.Quantile(p); formula.Finite(q) {
			out.Quantiles = append(out.Quantiles, Quantile{P: p, Value: q})
		}
	}
}

// Finish returns the result with these columns and rows.
func (b *Builder) Finish(columns []Column, rows []Row) *Result {
	for _, w := range cellWarnings {
		if count := b.unreliable[w.Code]; count > 0 {
			b.Warn(w.Code, fmt.Sprintf("in %d of %d estimates, %s", count, b.cells, w.Message))
		}
	}

	b.result.Columns = columns
	b.result.Rows = rows
	return &b.result
}
