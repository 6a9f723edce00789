package stages

import (
	"cmp"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/internal/stages/random"
)

// cheapUnits is the size of a sample up to which its rows cost so little that small groups get their exact rules.
const cheapUnits = 50_000

// Answer is the rows that a resample may return: first those of the sample's own answer, in their order.
type Answer struct {
	Columns []Column
	Rows    []Row
	// Statements holds what the engine has run, and Rules names those that have been used.
	Statements []*algebra.Query
	Conditions []Condition
	Rules      []string
	// AggregatesGroups is true if a value is made of several groups' estimates, which their errors can bias.
	AggregatesGroups bool
}

// Condition is an uncertain one, or nil for a LIMIT, with the rule that has solved it.
type Condition struct {
	Expr *algebra.Expr
	Rule string
}

// Outline returns what is known of the answer before the plan is solved.
func (p *Plan) Outline() *Answer {
	return &Answer{Rules: []string{"moments"}, Conditions: p.root.outline}
}

// Column is one of the query's outputs. Only a certain one has a type.
type Column struct {
	Type      string
	Estimated bool
}

// Row holds the values of the certain columns, and the distributions of the others.
type Row struct {
	Certain []any
	annotation.Row
}

// answer reports the result of the outermost block.
func (x *run) answer(t *table) *Answer {
	for _, g := range t.gaps {
		x.report(x.examine(g))
	}

	out := &Answer{AggregatesGroups: x.aggregatesGroups}
	var certain, estimated []column
	for i, varies := range x.sampled.Estimated(x.query) {
		c := t.columns[i]
		if c.estimated || varies && plain.Numeric(c.typ) {
			estimated = append(estimated, estimates(x.asNumbers(c), c.traits))
			out.Columns = append(out.Columns, Column{Estimated: true})
		} else {
			certain = append(certain, c)
			out.Columns = append(out.Columns, Column{Type: shownType(c.typ)})
		}
	}

	x.checkSmallGroups(t, estimated)
	shown := x.shownRows(t, certain)
	for _, s := range shown {
		row := Row{Row: s.Row, Certain: each(len(certain), func(i int) any { return certain[i].plain[s.rows[0]] })}
		row.Values = make([]annotation.Value, len(estimated))
		out.Rows = append(out.Rows, row)
	}

	// Column by column, each value is close to the one before.
	for k, c := range estimated {
		for i := 0; i < len(shown) && !x.failed(); i++ {
			out.Rows[i].Values[k] = x.describe(shown[i], shown[i].value(t, c))
		}
	}

	if x.model.Integrated() {
		x.use("quasi-Monte Carlo points")
	}
	out.Statements, out.Rules, out.Conditions = x.statements, x.rules, x.solved
	return out
}

// shownType returns a type as the driver names it.
func shownType(typ string) string {
	if isEnum(typ) {
		return "ENUM"
	}
	return cmp.Or(typ, "INTEGER")
}

// checkSmallGroups leaves a query to a method that reads rows, if small groups would make this one's rules rough.
// Under the sample of a population that is worth it only if its rows are cheap: such cells are unreliable in any case.
func (x *run) checkSmallGroups(t *table, estimated []column) {
	var decides, shown bool
	for i, row := range t.rows {
		decides = decides || row.present.Approximate
		if x.Population != nil && row.present.Holds() && row.present.Least() < unseen.Small {
			x.report(unseen.TooSmall())
		}

		for _, c := range estimated {
			value := c.values[i]
			decides = decides || value.Approximate
			shown = shown || value.Sampled && value.Units < unseen.Small && (!value.Constant() || row.drawn < 1)
		}
	}

	cheap := x.rowsAreCheap()
	switch {
	case decides && (cheap || x.Population == nil):
		x.leaveToRows("a small group is near a decision")
	case shown && cheap:
		x.leaveToRows("some groups are small")
	}
}

func (p *Plan) rowsAreCheap() bool { return design.Units(p.Designs) <= cheapUnits }

// leaveToRows fails if a method that reads the sample's rows is tried next.
func (x *run) leaveToRows(reason string) {
	if x.RowsFollow {
		x.fail(needsRows(reason))
	}
}

// shownRow is a row of the answer.
type shownRow struct {
	annotation.Row
	present *random.Value
	// rows holds the rows of the relation that stand for it. There are several if resamples differ in its matches.
	rows []int
}

// shownRows returns those of the sample's own answer, and then the others that are likely enough, the likeliest first.
func (x *run) shownRows(t *table, certain []column) (shown []*shownRow) {
	for _, rows := range alternatives(t, certain) {
		present, drawn := anyPresent(t.relation, rows)
		s := &shownRow{present: present, rows: rows}
		s.InAnswer = present.Holds()
		s.Drawn = drawn
		s.Exists = min(x.model.Chance(present), drawn)
		s.DecidingUnits = present.Least()

		if s.InAnswer || s.Exists > 0 && s.Exists >= x.MinExists {
			shown = append(shown, s)
		}
	}

	order := func(s *shownRow) float64 {
		if s.InAnswer {
			return math.Inf(-1)
		}
		return -s.Exists
	}
	slices.SortStableFunc(shown, func(a, b *shownRow) int { return cmp.Compare(order(a), order(b)) })
	return shown
}

// alternatives gathers the rows that a reader cannot tell apart, and of which the sample's own answer has at most one.
// The two forms that a row of an outer join can take are such, and the candidates for a top one whose key is not shown.
func alternatives(t *table, certain []column) [][]int {
	sets := make([][]int, len(t.rows))
	for i := range sets {
		sets[i] = []int{i}
	}
	if !slices.ContainsFunc(t.rows, func(r row) bool { return !r.present.Holds() }) {
		return sets
	}

	for _, alike := range t.partition(certain) {
		held := slices.DeleteFunc(slices.Clone(alike), func(i int) bool { return !t.rows[i].present.Holds() })
		if len(held) > 1 {
			continue
		}

		for _, i := range alike {
			sets[i] = nil
		}
		sets[append(held, alike...)[0]] = alike
	}
	return slices.DeleteFunc(sets, func(rows []int) bool { return rows == nil })
}

// value returns that of the first of its alternatives that is present.
func (s *shownRow) value(t *table, c column) *random.Value {
	last := len(s.rows) - 1
	value := c.values[s.rows[last]]
	for _, i := range slices.Backward(s.rows[:last]) {
		value = random.Choose(t.rows[i].present, c.values[i], value)
	}
	return value
}

// describe returns the distribution of one cell.
func (x *run) describe(row *shownRow, v *random.Value) annotation.Value {
	s := x.model.Summarize(v, row.present)
	out := annotation.Value{
		Estimate:           v.Point,
		Distribution:       s.Distribution,
		Factor:             1,
		Variance:           s.Variance,
		Skew:               s.Skew,
		CurvatureSkew:      s.CurvatureSkew,
		Units:              s.EffectiveUnits,
		DegreesOfFreedom:   s.DegreesOfFreedom,
		Hits:               v.Hits,
		FewestRelatedUnits: min(v.Related, row.DecidingUnits),
		Floor:              math.Inf(-1),
		Certain:            !v.Sampled || design.AllWhole(x.Designs),
		SingletonStratum:   s.Singleton,
		Outweighed:         v.Outweighed,
		Outlying:           v.Tail < annotation.FewestInTail,
		Coarse:             s.Coarse || s.Jumps || v.Corner,
		Ranked:             s.Uneven,
	}
	if math.IsInf(out.Units, 1) && v.Sampled { // It only counts groups.
		out.Units = min(v.Related, float64(design.Units(x.Designs)))
		out.DegreesOfFreedom = out.Units - 1
	}

	if row.Selected() {
		out.Selected = x.model.Given(v, row.present)
	}
	if x.Replicates {
		out.Replicates = x.model.WorldsGiven(v, row.present)
	}
	return out
}
