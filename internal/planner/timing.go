package planner

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
)

// The seconds that one core of DuckDB's takes for one row. They were measured on a table of 20 million rows.
const (
	perColumn   = 2e-9
	perFunction = 10e-9
	// perPowers is for the squares and cubes that an estimate adds to one aggregate.
	perPowers = 4e-9
	// perHolistic is for an aggregate that keeps its values: a quantile, or one with DISTINCT.
	perHolistic = 45e-9
	perWindow   = 170e-9
	// perBuild is for putting a row into the hash table of a join.
	perBuild = 30e-9
)

// serverSpeed stands for a server's cores, which are unknown. It is low, which favours the estimate.
const serverSpeed = 0.25

// unknownGroups is assumed for a key of which the catalog says nothing.
const unknownGroups = 10_000

// perLookup returns the seconds to find a row in a hash table, which rise as that outgrows the processor's caches.
func perLookup(entries float64) float64 {
	switch {
	case entries <= 5000:
		return 3e-9
	case entries <= 100_000:
		return 10e-9
	}
	return 45e-9
}

// timing is the predicted seconds of a plan.
type timing struct {
	// least is spent even if the conditions keep no row, and most if they keep all.
	least, most float64
}

// at returns the seconds if the conditions keep this share of the rows.
func (t timing) at(share float64) float64 { return t.least + share*(t.most-t.least) }

// timer predicts how long the engine takes for the plans of one query.
type timer struct {
	// speed is the engine's, in cores of DuckDB's.
	speed   float64
	samples []sample.Info
	// rows holds the sizes of the query's tables.
	rows map[*algebra.Table]float64
}

// newTimer reads the sizes that the catalog of samples lacks. They are only hints, so it passes over their errors.
func newTimer(ctx context.Context, q *Query, samples []sample.Info) *timer {
	t := &timer{speed: serverSpeed, samples: samples, rows: map[*algebra.Table]float64{}}
	if q.Engine.Server == nil {
		threads, _ := q.Engine.Threads(ctx)
		t.speed = float64(max(threads, 1))
	}

	for _, table := range q.Root.Tables() {
		var rows int64
		if i := sampleOf(samples, table); i >= 0 {
			rows = samples[i].Population
		} else if table.Stored() && table.Place != algebra.ViewOnServer { // To count a view is to run it.
			rows, _ = q.Engine.EstimatedRows(ctx, table)
		}
		t.rows[table] = float64(rows)
	}
	return t
}

// predict returns the engine's time for a plan. groups is the least number that its GROUP BY is known to give.
func (t *timer) predict(plan *algebra.Query, groups float64) timing {
	w := &workload{timer: t, leastGroups: groups}
	w.addBlock(plan)

	total := (w.scans + w.rest) / t.speed
	if w.filtered {
		return timing{least: w.scans / t.speed, most: total}
	}
	return timing{least: total, most: total}
}

// workload adds up the seconds of one core for the blocks of a plan.
type workload struct {
	*timer
	leastGroups float64

	// scans is for reading one column of each table, and rest for all that a condition may spare.
	scans, rest float64
	// filtered is true if some condition is more than that of a join.
	filtered bool
}

// relation is the size of a source or a join.
type relation struct {
	// rows is what it would have over the whole tables, and fraction the share of those that a sample leaves.
	rows, fraction float64
	// units counts the sampled units, if one may have several rows. Those must then be summed first.
	units float64
}

func (r relation) size() float64 { return r.rows * r.fraction }

func (w *workload) addSource(source *algebra.Source) relation {
	if source.Query != nil {
		return w.addBlock(source.Query)
	}

	r := relation{rows: w.rows[source.Table], fraction: 1}
	if source.Table == nil {
		w.filtered = true // Nothing is known of opaque SQL.
		return r
	}

	isScanned := func(info sample.Info) bool { return holdsRowsOf(source.Table, info) }
	if i := slices.IndexFunc(w.samples, isScanned); i >= 0 {
		info := w.samples[i]
		r.rows = float64(max(info.Population, 1))
		r.fraction = float64(info.Scanned) / r.rows
		if info.Design.Clustered() {
			r.units = float64(info.Design.Units())
		}
	}
	w.scans += r.size() * perColumn
	return r
}

// holdsRowsOf compares names, since a scan within whole clusters reads a copy of the sample's table.
func holdsRowsOf(t *algebra.Table, info sample.Info) bool {
	return t.Schema == info.Design.Table.Schema && t.Name == info.Design.Table.Name
}

func (w *workload) addBlock(q *algebra.Query) relation {
	var sources []relation
	for source := range q.Sources() {
		sources = append(sources, w.addSource(source))
	}
	if q.Union {
		return union(sources)
	}

	isFilter := func(condition *algebra.Expr) bool { return !equatesColumns(condition) }
	w.filtered = w.filtered || slices.ContainsFunc(q.Where, isFilter) || len(q.Having) > 0

	joined := w.addJoin(sources)
	w.rest += joined.size() * perRow(q, joined.fraction < 1)
	if !q.Grouped {
		return joined
	}

	groups := min(w.groups(q), joined.size())
	if entries := max(groups, joined.units); entries > 1 {
		w.rest += joined.size() * perLookup(entries)
	}
	return relation{rows: groups, fraction: 1}
}

func equatesColumns(e *algebra.Expr) bool {
	isColumn := func(side int) bool { return e.Args[side].Kind == algebra.KindColumn }
	return e.Is(algebra.KindOperator, "=") && isColumn(0) && isColumn(1)
}

func union(branches []relation) relation {
	all := relation{fraction: 1}
	size := 0.0
	for _, branch := range branches {
		all.rows += branch.rows
		all.units = max(all.units, branch.units)
		size += branch.size()
	}

	if all.rows > 0 {
		all.fraction = size / all.rows
	}
	return all
}

// addJoin takes each join to follow a foreign key, so that the result has a row for each of the largest table's.
// The largest input probes a hash table of each of the others.
func (w *workload) addJoin(sources []relation) relation {
	joined := relation{fraction: 1}
	probing := 0
	for i, source := range sources {
		joined.rows = max(joined.rows, source.rows)
		joined.fraction = min(joined.fraction, source.fraction)
		if source.size() > sources[probing].size() {
			probing = i
		}
	}

	for i, source := range sources {
		joined.units = max(joined.units, source.units)
		if source.fraction < 1 && source.rows < joined.rows && source.units == 0 { // A sampled row has several matches.
			joined.units = max(joined.units, source.size())
		}
		if i == probing {
			continue
		}

		probes := joined.size()
		if source.fraction < 1 { // It is this join that leaves out the rows of other units.
			probes = sources[probing].size()
		}
		w.rest += source.size()*perBuild + probes*perLookup(source.size())
	}
	return joined
}

// perRow returns the seconds for the block's expressions on one joined row.
func perRow(q *algebra.Query, sampled bool) float64 {
	seconds := 0.0
	var seen []*algebra.Expr
	for e := range q.Expressions() {
		cost := perNode(e, q.Grouped, sampled)
		if cost > 0 && len(seen) < maxTimedNodes && !slices.ContainsFunc(seen, e.Equal) {
			seen = append(seen, e)
			seconds += cost
		}
	}
	return seconds
}

// maxTimedNodes bounds the search for the repeated expressions of a block, which the engine evaluates once.
const maxTimedNodes = 200

func perNode(e *algebra.Expr, grouped, sampled bool) float64 {
	switch e.Kind {
	case algebra.KindColumn:
		return perColumn
	case algebra.KindCall:
		if !e.HasAggregate() && !e.Constant() {
			return perFunction
		}
	case algebra.KindWindow:
		if !grouped {
			return perWindow
		}
	case algebra.KindAggregate:
		if e.Distinct || algebra.LookupAggregate(e.Name).Family == algebra.FamilyQuantile {
			return perHolistic
		}
		if sampled && len(e.Args) > 0 {
			return perPowers
		}
	}
	return 0
}

// groups returns about how many a block has, if its keys are independent.
func (w *workload) groups(q *algebra.Query) float64 {
	if len(q.Keys) == 0 {
		return 1
	}

	groups := 1.0
	for _, key := range q.Keys {
		values := float64(unknownGroups)
		if i := slices.IndexFunc(q.From, func(s *algebra.Source) bool { return key.IsColumnOf(s) }); i >= 0 {
			values = w.values(q.From[i].Table, key)
		}
		groups *= values
	}
	return max(groups, w.leastGroups)
}

// values returns how many a table's column can have, as far as the draws of its samples have recorded.
func (t *timer) values(table *algebra.Table, column *algebra.Expr) float64 {
	for _, info := range t.samples {
		if table == nil || table != info.Base && !holdsRowsOf(table, info) {
			continue
		}
		if slices.Equal(info.Design.Key, []string{column.Name}) {
			return info.Design.Population()
		}
		if values, known := domainSize(info.Design.Domain(column.Name), column.Type); known {
			return values
		}
	}
	return unknownGroups
}

// domainSize counts the values that a domain lists, or else the integers within its bounds.
func domainSize(domain design.Domain, columnType string) (values float64, known bool) {
	if domain.Values != nil {
		return float64(len(domain.Values.All())), true
	}
	if domain.Least == nil || !strings.Contains(columnType, "INT") {
		return 0, false
	}

	least, err1 := strconv.ParseFloat(*domain.Least, 64)
	greatest, err2 := strconv.ParseFloat(*domain.Greatest, 64)
	return greatest - least + 1, err1 == nil && err2 == nil
}
