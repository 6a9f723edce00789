package planner

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
	"github.com/abmq/abmq/lineage"
)

const (
	// fewGroups is the most groups for which a uniform sample is suggested before strata.
	fewGroups = 20
	// fewKeys is the most values of a column for which strata are suggested rather than clusters.
	fewKeys = 2000
	// A table of largeTable rows gets the smaller rate, as does one of half as many clusters.
	largeTable = 2_000_000

	// Beside a table that has minorTable times its rows, it would spare little to sample one.
	minorTable = 10

	usualRate, smallRate = 0.1, 0.01
)

// Advice names samples that would suit a query and do not exist yet.
type Advice struct {
	// Samples holds one that is enough, and then any of other tables that make the query faster.
	Samples []Suggestion
	// Clause says so at the end of a message. It is empty if there is nothing to say.
	Clause string
}

func newAdvice(q *Query, samples ...Suggestion) Advice {
	advice := Advice{Samples: samples, Clause: "; this sample would suit it: " + samples[0].quotedCommand(q)}
	for _, further := range samples[1:] {
		advice.Clause += ", and faster with " + further.quotedCommand(q)
	}
	return advice
}

// advisor looks for samples for one query. Its statistics are only hints, so it passes over their errors.
type advisor struct {
	*Query
	// tables holds those that can be sampled, the largest first, and rows their sizes.
	tables []*algebra.Table
	rows   map[*algebra.Table]int64
	// existing holds the stored samples of the query's tables.
	existing []sample.Info
	// provesKeys is true if a synopsis is worth a scan of each joined table, to be sure that it can be drawn.
	provesKeys bool
}

// Advise returns the samples for a query that none of the stored ones suits.
func Advise(ctx context.Context, q *Query) Advice {
	_, existing, err := storedSamples(ctx, q)
	if q.Root.Query == nil || err != nil {
		return Advice{}
	}

	a := newAdvisor(ctx, q, existing)
	if len(a.tables) == 0 && len(existing) == 0 {
		return Advice{Clause: ": name a table that is a sample with --resample"}
	}

	for _, t := range a.majorTables() {
		samples := a.samplesFor(ctx, t)
		if samples == nil {
			continue
		}
		if exists(t, samples[0].Spec, existing) {
			break
		}
		return newAdvice(q, samples...)
	}
	return Advice{}
}

// AdviseStrata returns a sample of the same size as the input's that has every group of the query.
func AdviseStrata(q *Query, in *Input) Advice {
	info := in.Stored[0]
	columns := groupColumns(q.Root.Query, info.Base)
	if columns == nil || info.Spec.Declare {
		return Advice{}
	}

	perMille := math.Round(1000 * float64(info.Rows) / float64(info.Population))
	spec := sample.Spec{Rate: max(perMille, 1) / 1000, Stratify: columns}
	if exists(info.Base, spec, in.Stored) {
		return Advice{}
	}
	return newAdvice(q, newSuggestion(info.Base, spec, nil))
}

// exists reports whether the table has a sample of this design, whatever its size.
func exists(t *algebra.Table, spec sample.Spec, samples []sample.Info) bool {
	return slices.ContainsFunc(samples, func(info sample.Info) bool {
		sameStrata := slices.Equal(info.Design.StratifiedBy, spec.Stratify)
		sameClusters := slices.Equal(info.Design.Key, spec.Cluster)
		return info.Base == t && !info.Spec.Scramble && sameStrata && sameClusters
	})
}

func newAdvisor(ctx context.Context, q *Query, existing []sample.Info) *advisor {
	a := &advisor{Query: q, rows: map[*algebra.Table]int64{}, existing: existing}
	for _, t := range q.Root.Tables() {
		canBeSampled := t.Stored() || slices.Contains(q.scanned, t)
		if !canBeSampled || t.Place == algebra.Absent || t.Database != q.Engine.Database || a.rows[t] > 0 {
			continue
		}
		if rows, err := q.Engine.EstimatedRows(ctx, t); err == nil && rows > 0 {
			a.rows[t] = rows
			a.tables = append(a.tables, t)
		}
	}

	slices.SortStableFunc(a.tables, func(s, t *algebra.Table) int { return cmp.Compare(a.rows[t], a.rows[s]) })
	return a
}

// majorTables returns those that it would spare much to sample, the largest first.
func (a *advisor) majorTables() []*algebra.Table {
	isMinor := func(t *algebra.Table) bool { return a.rows[t] < a.rows[a.tables[0]]/minorTable }
	return slices.DeleteFunc(slices.Clone(a.tables), isMinor)
}

// samplesFor returns a sample of the table that suits the query, with any that go with it, or nil.
func (a *advisor) samplesFor(ctx context.Context, t *algebra.Table) []Suggestion {
	// No columns stands for a uniform sample.
	choices := slices.Concat([][]string{nil}, keyColumns(a.Root.Query, t))
	if groups := groupColumns(a.Root.Query, t); groups != nil && a.distinctValues(ctx, t, groups) > fewGroups {
		choices = slices.Insert(choices, 0, groups)
	}

	var first []Suggestion
	for _, columns := range choices {
		spec, ok := a.designOn(ctx, t, columns)
		if !ok {
			continue
		}
		sampleRows := int64(spec.Rate * float64(a.rows[t]))
		own := newSuggestion(t, spec, a.joinsToStore(ctx, t, sampleRows/4))

		samples := append([]Suggestion{own}, a.coSamples(own)...)
		if len(samples) > 1 {
			return samples
		}
		if first == nil {
			first = samples
		}
		// While a larger table is read whole, clusters that could be sampled in it too would be better.
		if t == a.tables[0] {
			break
		}
	}
	return first
}

// designOn returns a sample that is uniform, or else has the columns as strata or clusters, if one suits the query.
func (a *advisor) designOn(ctx context.Context, t *algebra.Table, columns []string) (sample.Spec, bool) {
	rows := a.rows[t]
	rate := usualRate
	if rows >= largeTable && len(columns) == 0 || rows >= 10*largeTable {
		rate = smallRate
	}

	specs := []sample.Spec{{Rate: rate}}
	if len(columns) > 0 {
		specs = []sample.Spec{{Rate: rate, Stratify: columns}, {Rate: rate, Cluster: columns}}
	}

	for _, spec := range specs {
		if !a.estimable(imaginedDesign(t, spec)) {
			continue
		}
		if len(spec.Stratify) > 0 && a.distinctValues(ctx, t, columns) > fewKeys {
			continue
		}
		if len(spec.Cluster) > 0 && rows >= largeTable/2 && a.distinctValues(ctx, t, columns) >= largeTable/2 {
			spec.Rate = smallRate
		}
		return spec, a.groupsAreLarge(ctx, spec.Rate*float64(rows))
	}
	return sample.Spec{}, false
}

// imaginedDesign returns a design like that which a sample would have.
func imaginedDesign(t *algebra.Table, spec sample.Spec) *design.Design {
	d := design.Uniform(new(*t), 2, 4)
	d.Base = t
	d.Numbered = true
	d.StratifiedBy = spec.Stratify
	d.Key = spec.Cluster
	d.MaxHash = 1
	d.Hash = "present" // Samples that are yet to be drawn all get the engine's present hash.
	return d
}

// estimable reports whether the query has a sound analytic form on a sample of this design, which needs no luck.
func (a *advisor) estimable(d *design.Design) bool {
	fit, isSound := a.soundFit(d)
	return isSound && !needsLargeGroups(fit.Soundness, d)
}

// soundFit returns the query over a sample of this design, and whether that has a sound analytic form.
func (a *advisor) soundFit(d *design.Design) (scale.Fit, bool) {
	designs := []*design.Design{d}
	fit, err := scale.ApplyWithExactParts(a.Root.Query, designs, nil)
	if err != nil || fit.Problem != nil || !(&algebra.Source{Query: fit.Plan}).Reads(d.Table) {
		return fit, false
	}
	return fit, (&Input{Query: fit.Plan, Designs: designs}).hasAnalyticForm(a.Query)
}

func (in *Input) hasAnalyticForm(q *Query) bool {
	if in.Opaque(q) != nil {
		return false
	}
	if eligibility.TwoStage(in.Query, in.Tables()) {
		return true
	}

	forms, err := rewrite.Apply(in.Query, rewrite.Options{Sampled: in.Tables()})
	if err != nil {
		return false
	}
	program, err := lineage.Compile(forms[len(forms)-1], in.Designs, lineage.Options{})
	return err == nil && program.NotSmooth == ""
}

func needsLargeGroups(soundness eligibility.Soundness, d *design.Design) bool {
	return slices.ContainsFunc(soundness.Checks, func(c eligibility.Check) bool { return needsStrata(c, d) })
}

// needsStrata reports whether a check asks for many rows of each value of a column that is not among the strata.
// One rare value would fail it.
func needsStrata(c eligibility.Check, d *design.Design) bool {
	isOtherColumn := func(key *algebra.Expr) bool {
		return key.Kind == algebra.KindColumn && !slices.Contains(d.StratifiedBy, key.Name)
	}
	keys := slices.Concat(c.Block.Keys, eligibility.Correlation(c.Block))
	return c.Need == eligibility.Large && !c.Selects && slices.ContainsFunc(keys, isOtherColumn)
}

// distinctValues estimates how many values some columns take together.
func (a *advisor) distinctValues(ctx context.Context, t *algebra.Table, columns []string) int64 {
	if n, ok := a.distinctInSample(ctx, t, columns); ok {
		return n
	}

	n, err := a.Engine.EstimatedDistinct(ctx, t, columns)
	if err != nil {
		return fewKeys + 1
	}
	return n
}

// distinctInSample spares a scan of a large table, if a uniform sample repeats its values so often that it has most.
func (a *advisor) distinctInSample(ctx context.Context, t *algebra.Table, columns []string) (n int64, ok bool) {
	const leastRepeats = 5

	i := slices.IndexFunc(a.existing, func(info sample.Info) bool { return info.Base == t && info.Design.Simple() })
	if i < 0 || a.rows[t] < largeTable {
		return 0, false
	}

	n, err := a.Engine.EstimatedDistinct(ctx, a.existing[i].Design.Table, columns)
	return n, err == nil && n*leastRepeats <= a.existing[i].Rows
}

// groupsAreLarge reports whether a sample of so many rows could have enough of each output
// group, as far as the values of the plain columns among the group keys tell.
func (a *advisor) groupsAreLarge(ctx context.Context, sampleRows float64) bool {
	for _, scan := range a.Root.Query.From {
		columns := columnsOf(a.Root.Query.Keys, scan)
		if scan.Table == nil || len(columns) == 0 {
			continue
		}
		if float64(a.distinctValues(ctx, scan.Table, columns))*result.MinUnits/3 > sampleRows {
			return false
		}
	}
	return true
}
