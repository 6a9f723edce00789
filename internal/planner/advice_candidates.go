package planner

import (
	"context"
	"math"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
)

// fewestClusters is the least values of a column for which clusters are worth trying.
const fewestClusters = 1000

// Candidate is a design that could suit a query, whatever its size.
// Its first sample carries the weights. Any others are of other tables, and hold the same clusters.
type Candidate []Suggestion

// Candidates returns the designs that could suit a query, the plainest first. If there is none, it returns the reason.
// It proposes no sample of a table that has fewer than leastRows.
func Candidates(ctx context.Context, q *Query, leastRows int64) ([]Candidate, *Decline) {
	required, existing, err := storedSamples(ctx, q)
	switch {
	case err != nil:
		return nil, &Decline{Reason: NoSample, Cause: err}
	case len(required) > 0 || len(q.Resampled) > 0 || q.AbsentTable() != nil:
		return nil, NewDecline(NoSample, "it reads a table that is a sample already")
	case q.Root.Query == nil:
		return nil, NewDecline(Unsupported, "%s cannot be estimated", q.Root.Opaque.Construct)
	}

	a := newAdvisor(ctx, q, existing)
	a.provesKeys = true
	if len(a.tables) == 0 {
		return nil, NewDecline(NoSample, "it reads no rows of a table that can be sampled")
	}
	largest := a.tables[0]
	if a.rows[largest] < leastRows {
		return nil, TooSmall(largest, a.rows[largest])
	}

	var candidates []Candidate
	for _, t := range a.majorTables() {
		if a.rows[t] >= leastRows {
			candidates = append(candidates, a.candidatesOf(ctx, t)...)
		}
	}
	if len(candidates) > 0 {
		return candidates, nil
	}

	uniform := Suggest(largest, sample.Spec{Rate: smallRate}).Imagine(ctx, q)
	if _, decline := Foresee(ctx, q.Supposing([]sample.Info{uniform})); decline != nil {
		return nil, decline
	}
	return nil, NewDecline(Unsound, "no design of a sample suits it")
}

// TooSmall is the reason against sampling a table of few rows.
func TooSmall(t *algebra.Table, rows int64) *Decline {
	return NewDecline(NoSample, "%s has %d rows, and is too small to gain from a sample", CommandName(t), rows)
}

// candidatesOf returns those whose weights are carried by a sample of the table.
func (a *advisor) candidatesOf(ctx context.Context, t *algebra.Table) []Candidate {
	isSound := func(spec sample.Spec) bool {
		_, isSound := a.soundFit(imaginedDesign(t, spec))
		return isSound
	}
	suggest := func(spec sample.Spec) Suggestion {
		return newSuggestion(t, spec, a.joinsToStore(ctx, t, a.rows[t]/minorTable))
	}

	var candidates []Candidate
	uniform := imaginedDesign(t, sample.Spec{})
	fit, uniformIsSound := a.soundFit(uniform)
	if uniformIsSound {
		candidates = append(candidates, Candidate{suggest(sample.Spec{})})
	}
	uniformSuffices := uniformIsSound && fit.WholeScans == 0 && !needsLargeGroups(fit.Soundness, uniform)

	for _, columns := range stratumColumns(a.Root.Query, t) {
		spec := sample.Spec{Stratify: columns}
		if isSound(spec) && a.distinctValues(ctx, t, columns) <= fewKeys {
			candidates = append(candidates, Candidate{suggest(spec)})
		}
	}

	for _, columns := range keyColumns(a.Root.Query, t) {
		spec := sample.Spec{Cluster: columns}
		if !a.estimable(imaginedDesign(t, spec)) {
			continue
		}

		first := suggest(spec)
		further := a.coSamples(first)
		addsSomething := len(further) > 0 || !uniformSuffices
		if addsSomething && a.distinctValues(ctx, t, columns) >= fewestClusters {
			candidates = append(candidates, append(Candidate{first}, further...))
		}
	}
	return candidates
}

// Supposing returns the query on a database that has these samples, and no others.
func (q *Query) Supposing(samples []sample.Info) *Query {
	db := *q.DB
	db.Samples = db.Samples.Supposing(samples)
	return &Query{
		DB:        &db,
		Statement: q.Statement,
		Settings:  q.Settings,
		SQL:       q.SQL,
		Resampled: q.Resampled,
		Bootstrap: q.Bootstrap,
		Custom:    q.Custom,
		scanned:   q.scanned,
		inlined:   q.inlined,
	}
}

// Imagine returns about what the catalog would say of the sample, if it were drawn in the query's database.
// The planner can weigh it, but it has no rows.
func (s Suggestion) Imagine(ctx context.Context, q *Query) sample.Info {
	population, _ := q.Engine.EstimatedRows(ctx, s.Base) // The suggestion was made from it.
	rate := s.Spec.Rate
	if s.Spec.Rows > 0 {
		rate = min(float64(s.Spec.Rows)/float64(max(population, 1)), 1)
	}

	d := imaginedDesign(s.Base, s.Spec)
	d.Table.Name = "imagined " + s.Base.Name
	d.Weight = 1 / rate
	d.MaxHash = uint64(rate * math.MaxInt64)
	s.joins.addTo(d)

	units := population
	if d.Clustered() {
		units = min(units, (&advisor{Query: q}).distinctValues(ctx, s.Base, d.Key))
	}
	strata := int64(1)
	if len(d.StratifiedBy) > 0 {
		strata = max(2, min(fewKeys, (&advisor{Query: q}).distinctValues(ctx, s.Base, d.StratifiedBy)))
	}

	each := max(2, int64(rate*float64(units))/strata)
	d.Strata = nil
	for i := range strata {
		d.Strata = append(d.Strata, design.Stratum{First: i * each, Units: each, Fraction: rate, Factor: 1})
	}

	rows := int64(math.Round(rate * float64(population)))
	return sample.Info{
		Name:       s.Spec.NameOn(s.Base),
		Base:       s.Base,
		BaseName:   s.Table,
		Rows:       rows,
		Scanned:    rows,
		Population: population,
		Spec:       s.Spec,
		Design:     d,
	}
}

// Foresee returns the plan that would estimate a query, if its samples' rows gave no reason against it.
// If there is none, it returns the reason.
func Foresee(ctx context.Context, q *Query) (Plan, *Decline) {
	agenda, err := Choose(ctx, q)
	if err != nil {
		return Plan{}, &Decline{Reason: Unsupported, Cause: err}
	}

	objection := agenda.Objection()
	for _, plan := range agenda.Plans {
		switch {
		case plan.Input == nil:
		case AsDecline(plan.Obstacle) != nil:
			objection = AsDecline(plan.Obstacle)
		case plan.Obstacle == nil && plan.Input.hasAnalyticForm(q):
			return plan, nil
		default:
			objection = NewDecline(Unsupported, "the bootstrap is not valid for what the query computes")
		}
	}
	return Plan{}, objection
}

// Speedup predicts how many times as long the exact answer takes. It is infinite if there is no exact answer.
func (p Plan) Speedup(q *Query) float64 {
	const keptShare = 0.1 // Nothing tells how many rows the conditions keep.

	budget := p.Cost.Budget
	if budget == nil {
		return math.Inf(1)
	}
	return budget.timer.predict(budget.exact, 0).at(keptShare) / budget.timer.predictPlan(q, p).at(keptShare)
}

// HasUnusedStructure reports whether the sample has strata or clusters that only widen the query's intervals.
func (in *Input) HasUnusedStructure() bool {
	return len(in.Stored) > 0 && meritOf(in).fit == unusedStructure
}

// NeedsLargeGroups reports whether one rare value of a column would keep the input from being estimated.
func (in *Input) NeedsLargeGroups() bool { return needsLargeGroups(in.Soundness, in.Designs[0]) }
