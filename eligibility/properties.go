package eligibility

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

type expr = algebra.Expr

// Soundness says whether a plan over samples estimates the answer over the whole tables.
type Soundness struct {
	// Problem is the first operator that has no sound rule, or nil.
	Problem *Problem
	// Checks must hold in the samples' data too.
	Checks []Check
	// Labels marks the outputs that are picked by an estimate, and so have no interval.
	Labels []bool
}

// Problem is a reason to distrust a whole answer, with its warning code.
type Problem struct{ Code, Reason string }

// Check asks whether the sample holds enough of the groups that a block forms from sampled rows.
type Check struct {
	Block *algebra.Query
	Need  Need
	// Selects is true if the block's own HAVING or LIMIT chooses among the groups, and may choose wrongly.
	Selects bool
	// Reader and Joined are set for Matched. Joined is the place in Reader.From of the outer join's optional side.
	Reader *algebra.Query
	Joined int
}

// Need is what becomes of a block's groups, and so what a missing one would do.
type Need uint8

// The needs of a check.
const (
	// Listed groups become rows of the answer. A missing group is a missing row.
	Listed Need = iota
	// Present groups are counted, ranked or compared. A missing group changes other values.
	Present
	// Matched groups are the optional side of an outer join. A missing group turns a match into NULLs.
	Matched
)

// relation is what is known of a source's rows, beside those that the whole tables would give.
type relation struct {
	// sampled is true if they are a weighted sample of rows or clusters.
	sampled bool
	// selected is true if an estimate decides which of them there are.
	selected bool
	// groupings are the blocks whose missing groups would be missing rows here.
	groupings []grouping
	// partial is true if groups that are not strata stand behind the rows, whether or not any may be missing.
	partial bool
	columns []column
}

// grouping is a block that forms groups of sampled rows.
type grouping struct {
	block   *algebra.Query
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

type deriver struct {
	Soundness
	designs []*design.Design
	// sources holds the relation of each subquery in FROM by its ID, and blocks that of each block.
	sources map[int]relation
	blocks  map[*algebra.Query]relation
}

// Derive finds the properties of every block of a scaled plan, from the scans upward.
func Derive(q *algebra.Query, designs []*design.Design) Soundness {
	d := &deriver{designs: designs, sources: map[int]relation{}, blocks: map[*algebra.Query]relation{}}
	answer := d.block(q)

	estimates := false
	for _, c := range answer.columns {
		estimates = estimates || c.varies()
		d.Labels = append(d.Labels, c.label)
	}
	if answer.sampled || !estimates {
		d.doubt("missing_groups", "the query returns rows rather than estimates, and a sample would lose some")
	}
	if slices.Contains(d.Labels, true) {
		d.doubt("not_smooth", "a subquery picks a value by an estimate, and such a value has no interval")
	}
	d.require(answer.groupings, Check{Need: Listed})
	return d.Soundness
}

func (d *deriver) doubt(code, reason string) {
	if d.Problem == nil {
		d.Problem = &Problem{code, reason}
	}
}

// require adds the check for each of the groupings.
func (d *deriver) require(groupings []grouping, check Check) {
	for _, g := range groupings {
		check.Block, check.Selects = g.block, g.selects
		if !slices.Contains(d.Checks, check) {
			d.Checks = append(d.Checks, check)
		}
	}
}

// consume is the rule for rows that are aggregated, or among which a subquery looks for a match.
// Groups that are not strata are too often small, and the rule asks no data of them.
func (d *deriver) consume(r *relation) {
	if r.partial {
		d.doubt("biased", partialGroups)
	}
	d.require(r.groupings, Check{Need: Present})
	r.groupings = nil
}

const partialGroups = "the query computes with a subquery's value for each key, and the sample has only some rows of each key, or none"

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
	all := relation{columns: make([]column, len(q.Select))}
	for _, branch := range q.From {
		r := d.source(branch)
		all.include(r)
		for i, c := range r.columns[:min(len(r.columns), len(all.columns))] {
			all.columns[i].include(c)
		}
	}
	return all
}

// clauses follows a block's rows through its clauses, in their order.
func (d *deriver) clauses(q *algebra.Query) relation {
	r := d.join(q)
	d.filter(&r, q.Where)

	input := r
	if q.Grouped {
		r = d.group(q, r)
	}
	exprs := &scope{deriver: d, q: q, input: input, rows: r}
	for _, condition := range q.Having {
		r.selected = exprs.decide(condition) || r.selected
	}
	exprs.rows = r

	r.columns = make([]column, len(q.Select))
	for i, o := range q.Select {
		r.columns[i] = exprs.derive(o.Expr)
	}
	if q.Distinct && (r.sampled || slices.ContainsFunc(r.columns, column.varies)) {
		d.doubt("not_smooth", "DISTINCT compares values that vary with the sample")
	}

	if q.Limited() {
		exprs.limit(&r)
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
		if r.sampled {
			d.doubt("biased", "an outer join would take a row that the sample lacks for one that does not exist")
		}
		d.require(r.groupings, Check{Need: Matched, Reader: q, Joined: i})
	}
	return joined
}

func (d *deriver) filter(r *relation, conditions []*expr) {
	exprs := &scope{deriver: d}
	for _, condition := range conditions {
		r.selected = exprs.decide(condition) || r.selected
	}
}

// group returns the groups of a block, given its filtered rows.
func (d *deriver) group(q *algebra.Query, input relation) relation {
	exprs := &scope{deriver: d}
	if slices.ContainsFunc(q.Keys, exprs.varies) {
		d.doubt("not_smooth", "the query groups by a value that varies with the sample")
	}
	d.consume(&input)

	groups := relation{selected: input.selected && len(q.Keys) > 0}
	correlated := len(q.Free()) > 0
	having := slices.ContainsFunc(q.Having, (*expr).HasAggregate)
	if !input.sampled || len(q.Keys) == 0 && (correlated || !having) {
		return groups
	}

	groups.groupings = []grouping{{q, having || q.Limited()}}
	groups.partial = !d.byStrata(q, slices.Concat(q.Keys, Correlation(q)))
	if correlated && (groups.partial || len(q.Where) > len(Correlation(q))) {
		d.doubt("biased", "a subquery forms groups for each outer row, and the sample may lack some of them")
	}
	return groups
}

// byStrata reports whether every key is a column by which a scan of the block is stratified.
func (d *deriver) byStrata(q *algebra.Query, keys []*expr) bool {
	for _, key := range keys {
		stratifies := func(scan *algebra.Source) bool {
			sample := design.Of(d.designs, scan)
			return sample != nil && key.Kind == algebra.KindColumn && key.Source == scan.ID && slices.Contains(sample.StratifiedBy, key.Name)
		}
		if !slices.ContainsFunc(q.From, stratifies) {
			return false
		}
	}
	return true
}

// Correlation returns the values by which the outer row picks a subquery's rows, which act as further
// group keys. For a condition that is no equality, that is the condition itself.
func Correlation(q *algebra.Query) []*expr {
	free := q.Free()
	if len(free) == 0 {
		return nil
	}
	outer := func(e *expr) bool {
		return slices.ContainsFunc((&algebra.Query{Where: []*expr{e}}).Free(), func(column *expr) bool { return slices.ContainsFunc(free, column.Equal) })
	}

	var keys []*expr
	for _, condition := range q.Where {
		equality := condition.Is(algebra.KindOperator, "=") || condition.Is(algebra.KindOperator, "IS NOT DISTINCT FROM")
		switch {
		case !outer(condition):
		case equality && !outer(condition.Args[0]):
			keys = append(keys, condition.Args[0])
		case equality && !outer(condition.Args[1]):
			keys = append(keys, condition.Args[1])
		default:
			keys = append(keys, condition)
		}
	}
	if len(keys) == 0 && len((&algebra.Query{From: q.From}).Free()) > 0 {
		return free // An outer join or a subquery in FROM reads them.
	}
	return keys
}
