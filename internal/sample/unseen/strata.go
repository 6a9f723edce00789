package unseen

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

// Exposure implements design.Inspector for a plan over one sample.
func (in *Inspector) Exposure(q *algebra.Query, value *expr, counted bool) design.Exposure {
	if len(in.designs) != 1 {
		return nil
	}
	d := in.designs[0]
	if value == nil {
		value = one
	}
	if in.fixedByDesign(q, value) {
		return make(design.Exposure, len(d.Strata))
	}
	if len(d.Strata) == 1 {
		return ownWeights(d)
	}

	block := &algebra.Query{From: q.From, Where: q.Where, Keys: slices.Concat(q.Keys, eligibility.Correlation(q)), Select: outputs(value)}
	var exposure design.Exposure
	for _, branch := range in.sampledBranches(block) {
		i := slices.IndexFunc(branch.From, func(s *algebra.Source) bool { return s.Table == d.Table })
		if i < 0 {
			continue
		}

		found := in.branchExposure(in.project(branch, branch.From[i], d.StratifiedBy...), counted)
		if exposure == nil {
			exposure = slices.Clone(found)
		}
		for h, weight := range found {
			exposure[h] = max(exposure[h], weight)
		}
	}
	return exposure
}

// fixedByDesign reports whether all units of a stratum add the same to the same group, as they do in
// a count of the stratum's rows.
func (in *Inspector) fixedByDesign(q *algebra.Query, value *expr) bool {
	d := in.designs[0]
	if len(in.designs) != 1 || len(q.From) != 1 || q.From[0].Table != d.Table {
		return false
	}

	p := in.project(q, q.From[0], d.StratifiedBy...)
	if d.Clustered() {
		if d.Declared || !value.Equal(algebra.When(design.Column(p.scan, design.FirstColumn), one)) {
			return false
		}
	} else if !d.KnowsRows() || !p.knows(value) {
		return false
	}
	return p.knowsAll(q.Where) && p.knowsAll(q.Keys)
}

// ownWeights is the exposure of groups that each lie within one stratum.
func ownWeights(d *design.Design) design.Exposure {
	exposure := make(design.Exposure, len(d.Strata))
	for h, s := range d.Strata {
		if !s.Whole {
			exposure[h] = s.Weight()
		}
	}
	return exposure
}

// branchExposure returns the exposure of the one output of a block that is projected on the strata.
func (in *Inspector) branchExposure(p *projection, counted bool) design.Exposure {
	d := in.designs[0]
	weights := ownWeights(d)
	unlimited := design.Exposure(slices.Repeat([]float64{slices.Max(weights)}, len(weights)))

	keys := pick(p.q.Keys, p.known(p.q.Keys))
	mayAdd := p.mayAdd(p.q.Select[0].Expr, counted)
	probe := p.over(strataOf(d, p.scan))
	isKey := func(name string) bool { return slices.ContainsFunc(keys, design.Column(p.scan, name).Equal) }
	switch {
	case mayAdd.Equal(truth) && !slices.ContainsFunc(d.StratifiedBy, func(name string) bool { return !isKey(name) }):
		return weights
	case mayAdd.Equal(truth) && len(keys)+len(probe.Where) == 0:
		return unlimited
	}

	probe.Distinct = true
	probe.Select = outputs(slices.Concat([]*expr{design.Column(p.scan, design.StratumColumn), algebra.Op("COALESCE", mayAdd, lie)}, keys)...)
	text, _ := backend.Render(probe)
	if _, known := in.exposures[text]; !known {
		in.exposures[text] = unlimited // If the probe fails, it rules nothing out.
		if rows, err := in.facts(probe); err == nil {
			in.exposures[text] = heaviestPeers(weights, rows)
		}
	}
	return in.exposures[text]
}

// strataOf returns a row for each stratum, with its number and the columns that fix it.
func strataOf(d *design.Design, scan *algebra.Source) *algebra.Query {
	q := &algebra.Query{From: []*algebra.Source{{ID: scan.ID, Table: d.Table}}, Distinct: true}
	for _, name := range append([]string{design.StratumColumn}, d.StratifiedBy...) {
		q.Select = append(q.Select, algebra.Output{Expr: design.Column(scan, name), Alias: name})
	}
	return q
}

// heaviestPeers returns, for each stratum, the greatest weight among the strata that can add to one of its
// groups. Each row has a stratum, whether it can add to the sum, and then the keys of a group that it may have rows of.
func heaviestPeers(weights design.Exposure, rows [][]any) design.Exposure {
	heaviest := map[string]float64{}
	for _, row := range rows {
		if mayAdd, _ := row[1].(bool); mayAdd {
			group := keyOf(row[2:])
			heaviest[group] = max(heaviest[group], weights[int(plain.Float(row[0]))])
		}
	}

	exposure := make(design.Exposure, len(weights))
	for _, row := range rows {
		h := int(plain.Float(row[0]))
		exposure[h] = max(exposure[h], heaviest[keyOf(row[2:])])
	}
	return exposure
}

// keyOf returns a text that is equal for equal values.
func keyOf(values []any) string {
	var key []byte
	for _, v := range values {
		key = plain.AppendKey(key, v)
	}
	return string(key)
}
