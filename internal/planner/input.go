package planner

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
)

// Input is a query over some samples. All plans that read those samples share it.
type Input struct {
	// Query reads the designs' tables, and is scaled to the population if they are stored samples.
	// It is nil if the user's SQL has no plan form.
	Query *algebra.Query
	// Designs are what a resample draws from.
	Designs []*design.Design
	// Stored holds the samples of the designs, and then those of other tables that hold the same clusters.
	// It is empty for resampled tables.
	Stored []sample.Info
	// Summaries is what users are told of the samples or resampled tables.
	Summaries []sample.Summary
	Soundness eligibility.Soundness
	// Exact holds the IDs of the subqueries that read whole tables, because no estimate of them would do.
	Exact []int
	// Derived is true if the query is not the user's own, but serves its simultaneous intervals.
	Derived bool
	// Scan is set for a scramble. It is the query's one scan of the scrambled table.
	Scan *algebra.Source

	// joinsSpared counts the joins that a synopsis has stored.
	joinsSpared int
	// wholeScans counts the scans that read a sampled table itself.
	wholeScans int
	merit      merit
	// growth is nil until the samples have been compared with their tables.
	growth *growth
}

// Tables returns those that a resample changes.
func (in *Input) Tables() algebra.Sampled { return design.Tables(in.Designs) }

// CoSampled returns the designs of the further cluster samples, which carry no weights.
func (in *Input) CoSampled() []*design.Design {
	var designs []*design.Design
	for _, info := range in.Stored[min(len(in.Designs), len(in.Stored)):] {
		designs = append(designs, info.Design)
	}
	return designs
}

// Opaque returns a part of the query that has no plan form and may read a sample, or nil.
func (in *Input) Opaque(q *Query) *algebra.Opaque {
	if in.Query == nil {
		return q.Root.Opaque
	}
	return eligibility.FindOpaque(&algebra.Source{Query: in.Query}, in.Tables())
}

// IsLabel reports whether an estimate picks the value of the numbered output, which then has no interval.
func (in *Input) IsLabel(output int) bool {
	return output < len(in.Soundness.Labels) && in.Soundness.Labels[output]
}

// SelectsGroups reports whether HAVING or LIMIT may choose among the groups by their estimates.
func (in *Input) SelectsGroups() bool {
	if in.Query == nil || len(in.Query.Keys) == 0 {
		return false
	}
	return in.Query.Limited() || slices.ContainsFunc(in.Query.Having, (*algebra.Expr).HasAggregate)
}

// PlainQuery returns the plan by which the engine finds the estimates, or nil if the user's own text does.
func (in *Input) PlainQuery(q *Query) *algebra.Query {
	restated := (q.Spread || q.Sketched) && in.Opaque(q) == nil
	if len(in.Stored) > 0 || q.Custom || in.Derived || restated {
		return formula.Plain(in.Query)
	}
	return nil
}

// AllGroups returns the input whose answer has every group that HAVING or LIMIT could choose.
func (in *Input) AllGroups() *Input {
	all := &Input{Query: in.Query, Designs: in.Designs, Stored: in.Stored, Derived: true}
	if in.SelectsGroups() {
		all.Query = in.Query.Clone()
		all.Query.Limit, all.Query.Offset, all.Query.Order = nil, nil, nil
		all.Query.Having = slices.DeleteFunc(all.Query.Having, (*algebra.Expr).HasAggregate)
	}
	return all
}

// resampledInput returns the query as it is written, over tables that are the sample.
func resampledInput(ctx context.Context, q *Query) (*Input, error) {
	in := &Input{Query: q.Root.Query}
	for _, table := range q.Resampled {
		if !q.Root.Reads(table) {
			continue
		}

		rows, err := q.Engine.Rows(ctx, table)
		if err != nil {
			return nil, err
		}
		in.Designs = append(in.Designs, q.Settings.Correction.Apply(design.Uniform(table, rows, 0)))
		summary := sample.Summary{Name: table.Name, Table: table.Name, Rows: rows, Units: rows}
		in.Summaries = append(in.Summaries, summary)
	}
	if len(in.Designs) == 0 {
		return nil, fault.New(fault.ErrName,
			"the query does not read the resampled table %s: resample a table that it reads", q.Resampled[0].Name)
	}

	if in.Opaque(q) == nil { // There is no population, so nothing can be missing.
		in.Soundness.Labels = eligibility.Derive(in.Query, in.Designs).Labels
	}
	return in, nil
}

// requiredInput returns the query over all of the samples, however badly they suit it.
// Of cluster samples that share their draw, the smallest carries the weights.
func requiredInput(ctx context.Context, q *Query, samples []sample.Info) (*Input, error) {
	smallerFirst := func(a, b sample.Info) int { return cmp.Compare(a.Design.MaxHash, b.Design.MaxHash) }
	slices.SortStableFunc(samples, smallerFirst)

	var weighted, coSampled []sample.Info
	for _, info := range samples {
		if sharingDraw(weighted, info) >= 0 {
			coSampled = append(coSampled, info)
		} else {
			weighted = append(weighted, info)
		}
	}

	in, err := storedInput(ctx, q, weighted, coSampled)
	if err != nil {
		return nil, err
	}
	for _, info := range coSampled {
		if !slices.Contains(in.CoSampled(), info.Design) {
			return nil, unpairedError(info, weighted[sharingDraw(weighted, info)])
		}
	}
	return in, nil
}

// sharingDraw returns the place of a sample whose clusters were drawn by the same seed as another's, or -1.
func sharingDraw(samples []sample.Info, other sample.Info) int {
	return slices.IndexFunc(samples, func(info sample.Info) bool { return scale.SharesDraw(info.Design, other.Design) })
}

// unpairedError is for a named sample that is neither independent of another nor joined to it on the same clusters.
func unpairedError(named, other sample.Info) error {
	reason := cmp.Or(scale.Mismatch(named.Design, other.Design),
		"the query does not join them on their keys as those were drawn")
	return fault.New(fault.ErrUnsupported,
		"the cluster samples %s and %s have one seed, so they may not be independent, and %s: "+
			"leave %[1]s out, or create it with another --seed", named.Name, other.Name, reason)
}

// storedInput scales the query to the weighted samples.
// It reads the co-sampled ones where they hold all rows that matter.
func storedInput(ctx context.Context, q *Query, weighted, coSampled []sample.Info) (*Input, error) {
	if q.Root.Opaque != nil {
		return nil, fault.Unsupported(q.Root.Opaque.Construct + " over a stored sample")
	}

	var designs, further []*design.Design
	for _, info := range weighted {
		d, err := designAsCompared(ctx, q, info.Design)
		if err != nil {
			return nil, err
		}
		designs = append(designs, q.Settings.Correction.Apply(d))
	}
	for _, info := range coSampled {
		further = append(further, info.Design)
	}

	fit, err := scale.ApplyWithExactParts(q.Root.Query, designs, further)
	if err != nil {
		return nil, err
	}
	in := &Input{Query: fit.Plan, Soundness: fit.Soundness, joinsSpared: fit.Joins}
	in.Exact, in.wholeScans = fit.Exact, fit.WholeScans

	read := (&algebra.Source{Query: fit.Plan}).Tables()
	for i, d := range designs {
		if slices.Contains(read, d.Table) {
			in.Designs = append(in.Designs, d)
			in.addSample(weighted[i])
		}
	}
	if len(in.Designs) == 0 {
		opaque := eligibility.FindOpaque(q.Root, []*algebra.Table{weighted[0].Base})
		return nil, fault.Unsupported(opaque.Construct + " over a stored sample")
	}

	for _, info := range coSampled {
		if slices.Contains(fit.CoSampled, info.Design) {
			in.addSample(info)
		}
	}
	return in, nil
}

// addSample notes that the input reads a stored sample, and whether a few huge clusters make that unsound.
func (in *Input) addSample(info sample.Info) {
	in.Stored = append(in.Stored, info)
	in.Summaries = append(in.Summaries, info.Summary())

	if math.Abs(info.Design.SizeSkew) > result.MaxSkew && in.Soundness.Problem == nil {
		in.Soundness.Problem = &eligibility.Problem{
			Code: result.Skewed,
			Reason: "a few clusters of " + info.BaseName + " are so large that much depends on whether sample " +
				info.Name + " has drawn them",
		}
	}
}

// designAsCompared returns the design on which the query may rely, given the collations under which it compares text.
func designAsCompared(ctx context.Context, q *Query, d *design.Design) (*design.Design, error) {
	if !d.Clustered() {
		return d, nil
	}

	collations, err := q.Samples.Collations(ctx, q.Root.Tables()...)
	if err != nil {
		return nil, err
	}
	return scale.AsCompared(q.Root.Query, d, collations), nil
}
