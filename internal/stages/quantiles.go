package stages

import (
	"errors"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/stages/quantile"
	"github.com/abmq/abmq/internal/stages/random"
)

// A resample's quantile is the sample's quantile function at a random level. The level follows from the share of rows
// at or below the estimate, which is a mean like any other, and so has a covariance with every sum. That needs the
// estimate in the scan, as its cut. Where rows are independent and no such covariance is needed, the level's
// distribution is known without it.

// quantileCall is a quantile among a wide block's aggregates.
type quantileCall struct {
	formula.Quantile
	// value, weight and indicator number variables of the block. The weight may be absent.
	value, weight, indicator int
	// cut stands for the estimate in the indicator.
	cut *expr
}

// newQuantile registers the variables of a quantile, and also returns the share of the rows that are up to it.
func (b *wideBlock) newQuantile(q formula.Quantile, weight *expr) (*quantileCall, *expr) {
	call := &quantileCall{Quantile: q, weight: absent, value: b.sums.add(q.Value, false)}
	if weight != nil {
		call.weight = b.sums.Weight(weight)
	}

	call.cut = (&algebra.Source{ID: cutSource}).Column(len(b.aggregates))
	indicator := algebra.Cast(algebra.Op("<=", algebra.Double(q.Value), call.cut), "INTEGER")
	call.indicator = b.sums.add(indicator, false)

	share := algebra.Aggregate("avg", indicator)
	share.Weight = weight
	return call, share
}

func (b *wideBlock) quantiles() aggregates {
	return slices.DeleteFunc(slices.Clone(b.aggregates), func(a *aggregate) bool { return a.quantile == nil })
}

// isIndicator reports whether a variable is that of a quantile.
func (in *input) isIndicator(v int) bool {
	return slices.ContainsFunc(in.block.quantiles(), func(a *aggregate) bool { return a.quantile.indicator == v })
}

// checkQuantiles returns an error unless each group's values can be ranked in one statement.
func (b *wideBlock) checkQuantiles() error {
	for _, a := range b.quantiles() {
		if len(b.inputs) > 1 || slices.ContainsFunc(b.correlated, func(e *expr) bool { return !e.IsEquality() }) {
			return fault.Unsupported("a quantile of a union, or of rows that an inequality picks for each outer row,")
		}

		in := b.inputs[0]
		if !readsOnly(in.variable(a.quantile.value), in.rows.From...) {
			return fault.Unsupported("a quantile of values that depend on an estimate")
		}
	}
	return nil
}

// isIndependent reports whether an aggregate is a quantile whose level needs no sums.
// It is uncorrelated with a count of its group, and with all of other groups.
func (x *run) isIndependent(a *aggregate, b *boundInput) bool {
	if a.quantile == nil || !b.hasIndependentRows(a.quantile) {
		return false
	}

	covaries := func(other *aggregate) bool {
		sameValue := other.quantile != nil && other.quantile.value == a.quantile.value
		return other.block != a.block || !sameValue && !other.expr.Equal(algebra.Aggregate("count_star"))
	}
	return !slices.ContainsFunc(x.meetings(), func(set aggregates) bool {
		hasValue := func(other *aggregate) bool { return other.quantile != nil && !covaries(other) }
		return slices.ContainsFunc(set, hasValue) && slices.ContainsFunc(set, covaries)
	})
}

// hasIndependentRows reports whether the rows that a quantile ranks are independent draws of equal weight.
func (b *boundInput) hasIndependentRows(call *quantileCall) bool {
	return call.weight == absent && !b.overlaps && !isStratified(b.design) && len(b.parameters) == 0
}

// curves holds the order statistics of one variable in each group.
type curves struct {
	*quantile.Groups
	shares []float64
	byKeys map[string]*quantile.Group
}

// request asks for all quantiles of a call's variable.
func (x *run) request(b *boundInput, call *quantileCall) quantile.Request {
	rows := &algebra.Query{From: slices.Clone(b.rows.From)}
	for _, l := range b.lookups {
		if l.source != nil {
			rows.From = append(rows.From, l.source)
		}
	}
	for _, condition := range slices.Concat(b.where, b.uncertain) {
		rows.Where = append(rows.Where, b.at(condition, nil))
	}
	for _, key := range b.keys() {
		rows.Keys = append(rows.Keys, b.at(key, nil))
	}

	r := quantile.Request{Rows: rows, Value: b.variable(call.value)}
	if call.weight != absent {
		r.Weight = b.variable(call.weight)
	}
	r.Independent = b.hasIndependentRows(call)

	for _, a := range b.block.quantiles() {
		if a.quantile.value == call.value {
			r.Shares = append(r.Shares, x.quantileShare(a.quantile))
		}
	}
	slices.Sort(r.Shares)
	r.Shares = slices.Compact(r.Shares)
	return r
}

func (x *run) quantileShare(call *quantileCall) float64 {
	share := x.share(call.Share)
	if share == 0 || share == 1 {
		x.unsupported("a quantile that is the least or the greatest value")
		return 0.5
	}
	return share
}

func (x *run) quantileStatement(b *boundInput, call *quantileCall) *algebra.Query {
	return quantile.Statement(x.request(b, call), x.Engine.Server != nil)
}

// curvesOf fetches the order statistics of a call's variable, once. It returns nil after an error.
func (x *run) curvesOf(b *boundInput, call *quantileCall) *curves {
	r := x.request(b, call)
	if x.idle() {
		return nil
	}
	r.Rows.Where = append(r.Rows.Where, x.amongKeptGroups(b, r.Rows)...)

	statement := quantile.Statement(r, x.Engine.Server != nil)
	text, _ := backend.Render(canonical(statement))
	if known := x.curves[text]; known != nil {
		return known
	}
	x.statements = append(x.statements, statement)

	groups, err := quantile.Fetch(x.ctx, x.Engine, x.Args, r, x.maxCells())
	if errors.Is(err, quantile.ErrTooManyGroups) {
		err = x.tooManyGroups()
	}
	if err != nil {
		x.fail(err)
		return nil
	}

	c := &curves{Groups: groups, shares: r.Shares, byKeys: map[string]*quantile.Group{}}
	c.KeyTypes = x.fullTypes(c.KeyTypes, statement)
	for i, group := range groups.All {
		c.byKeys[keyOf(group.Keys)] = &groups.All[i]
	}
	x.curves[text] = c
	return c
}

// canonical numbers a statement's sources in their order, so that two copies of a subquery have the same text.
func canonical(q *algebra.Query) *algebra.Query {
	ids := map[int]int{}
	for i, s := range q.AllSources() {
		ids[s.ID] = i
	}
	return q.Renumbered(ids)
}

// amongKeptGroups returns a condition that spares the order statistics of groups that pruning has left out.
func (x *run) amongKeptGroups(b *boundInput, rows *algebra.Query) []*expr {
	s := b.scan
	if s == nil || !s.fetched || !s.pruned || x.needsCuts(b) {
		return nil
	}

	var conditions []*expr
	for i, position := range b.keyColumns {
		kept := each(len(s.cells), func(c int) any { return s.cells[c].keys[position] })
		if !slices.ContainsFunc(kept, func(key any) bool { return key == nil }) {
			conditions = append(conditions, x.among(rows.Keys[i], column{typ: s.types[position], plain: kept})...)
		}
	}
	return conditions
}

func (x *run) needsCuts(b *boundInput) bool {
	return slices.ContainsFunc(b.block.quantiles(), func(a *aggregate) bool { return !x.isIndependent(a, b) })
}

// bindCuts joins an input's rows to the estimate of each quantile in their group.
func (x *run) bindCuts(b *boundInput) {
	b.cuts = map[string]*expr{}
	byValue := map[int]aggregates{}
	for _, a := range b.block.quantiles() {
		if !x.isIndependent(a, b) {
			byValue[a.quantile.value] = append(byValue[a.quantile.value], a)
			b.cuts[a.quantile.cut.Name] = algebra.Keyword("NULL")
		}
	}

	for value := range b.block.sums.variables {
		if calls := byValue[value]; calls != nil {
			x.bindCutsOf(b, calls)
		}
	}
}

// bindCutsOf is bindCuts for the quantiles of one variable.
func (x *run) bindCutsOf(b *boundInput, calls aggregates) {
	c := x.curvesOf(b, calls[0].quantile)
	if c == nil {
		return
	}

	standIn := x.ids.Subquery(nil)
	var columns []column
	var on []*expr
	for i, key := range b.keys() {
		values := each(len(c.All), func(group int) any { return c.All[group].Keys[i] })
		columns = append(columns, column{typ: c.KeyTypes[i], plain: values})
		on = append(on, algebra.Op("IS NOT DISTINCT FROM", b.at(key, nil), standIn.Column(i)))
	}

	for _, a := range calls {
		place := slices.Index(c.shares, x.quantileShare(a.quantile))
		columns = append(columns, doubles(each(len(c.All), func(group int) float64 {
			if c.All[group].Curves == nil {
				return math.NaN()
			}
			return c.All[group].Curves[place].Estimate(true)
		})))
	}

	source, exprs := x.joinConstants(standIn.ID, columns, on)
	if source != nil {
		b.cutSources = append(b.cutSources, source)
	}
	for i, a := range calls {
		b.cuts[a.quantile.cut.Name] = exprs[len(on)+i]
	}
}

// onlyCounts reports whether a scan would return no more than the rows of each group of one block.
func (s *scan) onlyCounts() bool {
	return len(s.inputs) == 1 && len(s.statement.Select) == len(s.rows.Keys)+1 && s.inputs[0].block.bar == nil &&
		len(s.rows.Keys) == len(s.inputs[0].keyColumns)
}

// cellsFromQuantiles makes the cells of such a scan from a quantile's groups, if there is one, and saves running it.
func (x *run) cellsFromQuantiles(s *scan) bool {
	b := s.inputs[0]
	if len(b.block.quantiles()) == 0 || !s.onlyCounts() || x.needsCuts(b) {
		return false
	}

	if c := x.curvesOf(b, b.block.quantiles()[0].quantile); c != nil {
		s.types = c.KeyTypes
		for _, group := range c.All {
			s.addCell(group.Keys, []float64{group.Rows})
		}
	}
	return true
}

// curve is a group's quantile function for one kind of quantile. It implements random.Curve.
type curve struct {
	of       *quantile.Curve
	discrete bool
}

func (c curve) Estimate() float64        { return c.of.Estimate(c.discrete) }
func (c curve) At(level float64) float64 { return c.of.At(level, c.discrete) }

func (c curve) Distribution(levelError float64) gaussian.Distribution {
	return c.of.Distribution(levelError, c.discrete)
}

// quantileValues returns a quantile in each group. below holds the share of rows up to it, unless it is independent.
func (g *grouping) quantileValues(a *aggregate, below []*random.Value) []*random.Value {
	x, b := g.x, g.x.bound[a.block][0]
	c := x.curvesOf(b, a.quantile)
	if c == nil {
		return nulls(len(g.members)).values
	}
	share := x.quantileShare(a.quantile)
	place := slices.Index(c.shares, share)
	x.use("order statistics")

	return each(len(g.members), func(i int) *random.Value {
		group := g.rankedGroup(i, c)
		if group == nil || group.Curves == nil {
			return random.Observed(math.NaN(), noSupport)
		}

		var level *random.Value
		if below == nil {
			level = g.levelsOf(group, c.shares, x.samples[b.design].Strata[0].Factor)[place]
		} else {
			level = random.Minus(random.Number(share+below[i].Point), below[i])
		}
		tail := min(level.Units, group.Values*min(share, 1-share), g.sampledTail(i, a))
		return x.model.Quantile(level, curve{group.Curves[place], a.quantile.Discrete}, tail)
	})
}

// sampledTail counts a group's sampled values on the thinner side of a quantile, if the group has certain ones too.
// Those can be all that lie beyond it, while the sample has missed others. Without any, it is infinite.
func (g *grouping) sampledTail(group int, a *aggregate) float64 {
	var below, all, values, certain float64
	for _, c := range g.passing(group) {
		for _, term := range a.terms {
			number, fetched := c.input.terms[term]
			switch {
			case !fetched:
			case !g.block.sums.counts(g.block.sums.terms[term]):
				below += c.Sampled(c.Scan.First[number])
			case g.block.sums.terms[term].Degree() > 0:
				all += c.Sampled(c.Scan.First[number])
				values += c.Sampled(c.Scan.Support[number])
				certain += c.Total(c.Scan.Support[number]) - c.Sampled(c.Scan.Support[number])
			}
		}
	}

	if certain == 0 || all == 0 {
		return math.Inf(1)
	}
	return values * min(below, all-below) / all
}

// rankedGroup returns the order statistics of the numbered group, or nil if it has no rows.
func (g *grouping) rankedGroup(group int, c *curves) *quantile.Group {
	members := g.members[group]
	if len(members) == 0 {
		return nil
	}

	first := g.cells[members[0]]
	for _, i := range members {
		present := g.cells[i].present
		together := present == first.present || present.Always() && first.present.Always()
		if !together {
			g.x.fail(needsRows("resamples differ in the groups whose rows a quantile ranks"))
		}
	}
	return c.byKeys[first.keyAt(first.input.keyColumns)]
}

// levelsOf returns the levels of a group's independent quantiles, which all of them share.
func (g *grouping) levelsOf(group *quantile.Group, shares []float64, factor float64) []*random.Value {
	if g.levels[group] == nil {
		g.levels[group] = random.Levels(shares, group.Values, factor)
	}
	return g.levels[group]
}
