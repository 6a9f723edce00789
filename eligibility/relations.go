package eligibility

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// relation is what is known of a source's rows, beside those that the whole tables would give.
// The zero value is a table that is not sampled.
type relation struct {
	// sampled is true if they are a weighted sample of rows or clusters.
	sampled bool
	// selected is true if an estimate decides which of them there are.
	selected bool
	// groupings are the blocks whose missing groups would be missing rows here.
	groupings []grouping
	// partial is true if groups that are not strata stand behind the rows, whether or not any may be missing.
	partial bool
	// columns is nil for a table, all of whose columns are certain.
	columns []column
}

// grouping is a block that forms groups of sampled rows.
type grouping struct {
	block *algebra.Query
	// selects is true if its HAVING or LIMIT chooses among them.
	selects bool
}

// complete reports whether the rows are the same in every sample.
func (r relation) complete() bool { return !r.sampled && !r.selected && len(r.groupings) == 0 }

// include adds the rows of a joined source, or of another branch of a union.
func (r *relation) include(other relation) {
	r.sampled = r.sampled || other.sampled
	r.selected = r.selected || other.selected
	r.partial = r.partial || other.partial
	r.groupings = append(r.groupings, other.groupings...)
}

// block returns the rows of a block. Sources can share a block, which is derived once.
func (d *deriver) block(q *algebra.Query) relation {
	r, known := d.blocks[q]
	if known {
		return r
	}

	if q.Union {
		r = d.union(q)
	} else {
		r = d.clauses(q)
	}
	d.blocks[q] = r
	return r
}

func (d *deriver) source(s *algebra.Source) relation {
	if s.Query != nil {
		return d.block(s.Query)
	}
	return relation{sampled: design.Of(d.designs, s) != nil}
}

func (d *deriver) union(q *algebra.Query) relation {
	united := relation{columns: make([]column, len(q.Select))}
	for _, branch := range q.From {
		r := d.source(branch)
		united.include(r)
		for i := range min(len(r.columns), len(united.columns)) {
			united.columns[i].include(r.columns[i])
		}
	}

	if q.Combine != "" && !united.complete() {
		d.warn(codeBiased, q.Combine+" would take a row that the sample lacks for one that does not exist")
	}
	return united
}

// clauses follows a block's rows through its clauses, in their order.
func (d *deriver) clauses(q *algebra.Query) relation {
	input := d.join(q)
	d.filter(&input, q.Where)

	r := input
	if q.Grouped {
		r = d.group(q, input)
	}
	s := &scope{deriver: d, q: q, aggregated: input, windowed: r}
	if s.useValues(q.Having...) {
		r.selected = true
	}
	s.windowed = r

	r.columns = make([]column, len(q.Select))
	for i, o := range q.Select {
		r.columns[i] = s.derive(o.Expr)
	}
	// Rows of estimates are distinct in any case if their certain values are, which the data must show.
	if q.Distinct && (r.sampled || all(r.columns, column.varies)) {
		d.warn(codeNotSmooth, "DISTINCT compares values that vary with the sample")
	}

	if q.Limited() {
		s.limit(&r)
	}
	return r
}

// join returns the joined rows of a block.
func (d *deriver) join(q *algebra.Query) relation {
	var joined relation
	for i, s := range q.From {
		r := d.source(s)
		d.sources[s.ID] = r
		joined.include(r)
		if !s.Left {
			continue
		}

		d.filter(&joined, s.On)
		d.requireMatched(q, i)
		if s.Full {
			d.requireMatched(q, 0)
		}
	}
	return joined
}

// requireMatched is the rule for the source at an index, which an outer join replaces by NULLs where it has no match.
func (d *deriver) requireMatched(q *algebra.Query, index int) {
	r := d.sources[q.From[index].ID]
	if r.sampled {
		d.warn(codeBiased, "an outer join would take a row that the sample lacks for one that does not exist")
	}
	d.require(r.groupings, Check{Need: Matched, Reader: q, Joined: index})
}

// filter applies the conditions of WHERE or ON to some rows.
func (d *deriver) filter(r *relation, conditions []*expr) {
	s := &scope{deriver: d}
	if s.useValues(conditions...) {
		r.selected = true
	}
}

// group returns the groups of a block, given its filtered rows.
func (d *deriver) group(q *algebra.Query, input relation) relation {
	s := &scope{deriver: d}
	if slices.ContainsFunc(q.Keys, s.varies) {
		d.warn(codeNotSmooth, "the query groups by a value that varies with the sample")
	}
	d.consume(input, readsEstimate(q, s))

	groups := relation{selected: input.selected && len(q.Keys) > 0}
	correlated := len(q.Free()) > 0
	havingReadsAggregate := slices.ContainsFunc(q.Having, (*expr).HasAggregate)

	// Without keys there is one row, which only HAVING can drop. For a correlated block, scope.subquery judges it.
	if !input.sampled || len(q.Keys) == 0 && (correlated || !havingReadsAggregate) {
		return groups
	}

	correlation := Correlation(q)
	groups.groupings = []grouping{{block: q, selects: havingReadsAggregate || q.Limited()}}
	groups.partial = !d.areStrata(q, slices.Concat(q.Keys, correlation))

	hasOwnFilter := len(q.Where) > len(correlation)
	if correlated && (groups.partial || hasOwnFilter) && !CorrelatedByEqualities(q) {
		d.warn(codeBiased, "a subquery forms groups for each outer row, and the sample may lack some of them")
	}
	return groups
}

// readsEstimate reports whether a block's aggregates, or its conditions, read an estimate of one of its sources.
func readsEstimate(q *algebra.Query, s *scope) bool {
	for e := range q.Expressions() {
		if e.Kind == algebra.KindColumn && s.varies(e) {
			return true
		}
	}
	return false
}

// consume is the rule for rows that are aggregated, or among which a subquery looks for a match: every group behind
// them must be present, and large. A query that only counts groups, or lists their keys, has no error to show that
// one may be missing. Unless they are strata or are selected, that is a problem whatever the data says.
func (d *deriver) consume(r relation, readsEstimate bool) {
	if r.partial && !readsEstimate && !r.selected {
		d.warnOfPartialGroups()
	}
	d.require(r.groupings, Check{Need: Large})
}

// limit applies a block's LIMIT and OFFSET to its rows.
func (s *scope) limit(r *relation) {
	order := s.q.Order
	for _, o := range order {
		if s.useValues(o.Expr) {
			r.selected = true
		}
	}
	if r.sampled {
		s.warn(codeBiased, "LIMIT would choose among the sampled rows alone")
	}
	if !r.complete() {
		r.selected = true
	}

	// A group that the sample missed is not among the largest totals. A block's own groups are checked with its LIMIT.
	largestFirst := len(order) > 0 && Descending(order[0]) && s.derive(order[0].Expr).total
	if !largestFirst && !s.q.Grouped {
		s.require(r.groupings, Check{Need: Present})
	}
}

// areStrata reports whether every key is a column by which a scan of the block is stratified.
func (d *deriver) areStrata(q *algebra.Query, keys []*expr) bool {
	for _, key := range keys {
		stratifiedByKey := func(scan *algebra.Source) bool {
			sample := design.Of(d.designs, scan)
			return sample != nil && key.IsColumnOf(scan) && slices.Contains(sample.StratifiedBy, key.Name)
		}
		if !slices.ContainsFunc(q.From, stratifiedByKey) {
			return false
		}
	}
	return true
}
