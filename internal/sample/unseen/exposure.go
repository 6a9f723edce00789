package unseen

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

// Exposure implements design.Inspector. It knows nothing of a plan over several samples.
func (in *Inspector) Exposure(q *algebra.Query, value *expr, counted bool) design.Exposure {
	if len(in.designs) != 1 {
		return nil
	}
	if value == nil {
		value = one
	}

	d := in.designs[0]
	switch {
	case in.fixedByDesign(q, value):
		return make(design.Exposure, len(d.Strata))
	case len(d.Strata) == 1:
		return ownWeights(d)
	}

	exposure := in.drawnExposure(q, value, counted)
	if d.Appended == nil || exposure == nil {
		return exposure
	}
	return append(exposure, slices.Max(exposure))
}

// drawnExposure is Exposure for the strata of the draw.
func (in *Inspector) drawnExposure(q *algebra.Query, value *expr, counted bool) design.Exposure {
	d := in.designs[0]

	// The values that a correlated block compares with outer ones set its rows apart as keys do.
	keys := slices.Concat(q.Keys, eligibility.Correlation(q))
	block := &algebra.Query{From: q.From, Where: q.Where, Keys: keys, Select: outputs(value)}

	var greatest design.Exposure
	for _, branch := range in.sampledBranches(block) {
		i := slices.IndexFunc(branch.From, func(s *algebra.Source) bool { return s.Table == d.Table })
		if i < 0 && !d.Stratified() && slices.ContainsFunc(branch.From, in.readsSample) {
			return ownWeights(d.Drawn())
		}
		if i < 0 {
			continue
		}

		exposure := in.branchExposure(in.project(branch, branch.From[i], d.StratifiedBy...), counted)
		if greatest == nil {
			greatest = slices.Clone(exposure)
		}
		for stratum, weight := range exposure {
			greatest[stratum] = max(greatest[stratum], weight)
		}
	}
	if greatest == nil && !d.Stratified() {
		return ownWeights(d.Drawn())
	}
	return greatest
}

// fixedByDesign reports whether all units of a stratum add the same to the same group, as they do in
// a count of the stratum's rows. Every resample then gives the same sum.
func (in *Inspector) fixedByDesign(q *algebra.Query, value *expr) bool {
	d := in.designs[0]
	if len(in.designs) != 1 || len(q.From) != 1 || q.From[0].Table != d.Table {
		return false
	}
	p := in.project(q, q.From[0], d.StratifiedBy...)

	var unitsAddAlike bool
	if d.Clustered() {
		countsClusters := value.Equal(algebra.When(design.Column(p.scan, design.FirstColumn), one))
		unitsAddAlike = countsClusters && !d.Declared
	} else {
		unitsAddAlike = d.KnowsRows() && p.knows(value)
	}
	return unitsAddAlike && p.knowsAll(q.Where) && p.knowsAll(q.Keys)
}

// ownWeights is the exposure of groups that each lie within one stratum.
func ownWeights(d *design.Design) design.Exposure {
	exposure := make(design.Exposure, len(d.Strata))
	for i, s := range d.Strata {
		if !s.Whole {
			exposure[i] = s.Weight()
		}
	}
	return exposure
}

// branchExposure returns the exposure of the one output of a block that is projected on the strata.
func (in *Inspector) branchExposure(p *projection, counted bool) design.Exposure {
	d := p.design()
	weights := ownWeights(d)
	mayAdd := p.mayAdd(p.q.Select[0].Expr, counted)

	switch {
	case in.appended() != nil && (mayAdd.Equal(never) || p.isEmpty()):
		return make(design.Exposure, len(weights))
	case !d.Stratified():
		return weights
	}

	// In the worst case, the heaviest stratum can add to every group.
	worst := design.Exposure(slices.Repeat([]float64{slices.Max(weights)}, len(weights)))

	keys := pick(p.q.Keys, p.knownKeys())
	probe := p.over(strataOf(d, p.scan))

	if mayAdd.Equal(always) {
		isNoKey := func(name string) bool { return !slices.ContainsFunc(keys, design.Column(p.scan, name).Equal) }
		if !slices.ContainsFunc(d.StratifiedBy, isNoKey) { // Each group lies within one stratum.
			return weights
		}
		if len(keys) == 0 && len(probe.Where) == 0 { // Nothing keeps a stratum out of a group.
			return worst
		}
	}

	probe.Distinct = true
	probe.Select = outputs(design.Column(p.scan, design.StratumColumn), falseIfNull(mayAdd))
	probe.Select = append(probe.Select, outputs(keys...)...)

	text, _ := backend.Render(probe)
	if exposure, known := in.exposures[text]; known {
		return exposure
	}

	exposure := worst // If the probe fails, it rules nothing out.
	if rows, err := in.fetchCached(probe); err == nil {
		exposure = heaviestPeers(weights, rows)
	}
	in.exposures[text] = exposure
	return exposure
}

// strataOf returns the query with a row for each stratum: its number and the columns that fix it.
func strataOf(d *design.Design, scan *algebra.Source) *algebra.Query {
	q := &algebra.Query{From: []*algebra.Source{{ID: scan.ID, Table: d.Table}}, Distinct: true}
	for _, name := range append([]string{design.StratumColumn}, d.StratifiedBy...) {
		q.Select = append(q.Select, algebra.Output{Expr: design.Column(scan, name), Alias: name})
	}
	return q
}

// heaviestPeers returns, for each stratum, the greatest weight among the strata that can add to one of its groups.
// Each row has a stratum, whether it can add to the sum, and then the keys of a group that it may have rows of.
func heaviestPeers(weights design.Exposure, rows [][]any) design.Exposure {
	stratumOf := func(row []any) int { return int(plain.Float(row[0])) }
	groupOf := func(row []any) string { return mapKey(row[2:]) }

	heaviest := map[string]float64{}
	for _, row := range rows {
		if mayAdd, _ := row[1].(bool); mayAdd {
			group := groupOf(row)
			heaviest[group] = max(heaviest[group], weights[stratumOf(row)])
		}
	}

	exposure := make(design.Exposure, len(weights))
	for _, row := range rows {
		stratum := stratumOf(row)
		exposure[stratum] = max(exposure[stratum], heaviest[groupOf(row)])
	}
	return exposure
}
