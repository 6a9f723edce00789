package annotation

import (
	"maps"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
)

// maxSums bounds the sums in one output, whose third moments grow with its cube.
const maxSums = 16

// Options says how to rewrite a plan.
type Options struct {
	// FanOut sums per unit first. It is right for any plan, and needed when a
	// unit may give several rows.
	FanOut bool
	// Centre shifts every variable by its group's least value. It costs a
	// window, and is needed after Sketch.Read has returned ErrCancellation.
	Centre bool
	// Joint adds the Influence of each value.
	Joint bool
	// Inspector may be nil.
	Inspector design.Inspector
}

// Sketch is a rewritten query, and the way to read its rows.
type Sketch struct {
	// Query returns the outputs that are not estimated, in order, and then
	// Figures numeric columns.
	Query   *algebra.Query
	Moments int
	// Parts is true if a last column lists each group's parts, which are lists of numbers.
	Parts bool
	// Estimated tells, for each output of the user's query, whether it is.
	Estimated []bool

	designs          []*design.Design
	cells            []*cell
	grouped, centred bool
	// units is the figure that counts the group's units.
	units int
	// gate is nil unless HAVING is uncertain. Then inAnswer is the figure that
	// tells whether it holds on the sample itself.
	gate     *gate
	inAnswer int
	// links is nil unless groups share units and joint is set. Then group is the figure of the keys' hash.
	joint bool
	links *links
	group int
}

// cell is the way to read one estimated output. Its integers index the figures.
type cell struct {
	formula formula.Formula
	rounds  bool
	value   int
	// sums are the formula's uncertain inputs. counts tells which of them are counts, and tallies which are counts or sums of 0 and 1.
	sums            []int
	terms           []term
	counts, tallies []bool
	// firsts, second, third, supports and hits index a part instead, if the sketch has parts.
	firsts []int
	// second[i][j] and third[i][j][k] are the cross moments, for i >= j >= k.
	second [][]int
	third  [][][]int
	// supports count the units that have each of the formula's variables.
	supports []int
	// hits count those of them in which a conditional sum is not 0.
	hits []int
	// isCount marks a count, scaled or not.
	isCount bool
	exposed []exposed

	// gate is the value together with an uncertain HAVING, if there is one.
	gate *gate

	work workspace
}

type rewriter struct {
	*layout
	// original is the plan before its units are numbered.
	plan, original *algebra.Query
	inspector      design.Inspector
	figures        *algebra.Source
	// parts lists the columns of a part.
	parts      *algebra.Query
	conditions []condition
	err        error
}

// Rewrite returns the sketch of a flat plan, given the scan of each design's table.
func Rewrite(q *algebra.Query, scans []*algebra.Source, designs []*design.Design, opt Options) (*Sketch, error) {
	s := &Sketch{grouped: len(q.Keys) > 0, centred: opt.Centre, joint: opt.Joint, designs: designs, Parts: len(designs) > 1 || !designs[0].Simple()}
	r := &rewriter{figures: &algebra.Source{Query: &algebra.Query{}}, parts: &algebra.Query{}, original: q, inspector: opt.Inspector}
	var units []*expr
	for i := 0; opt.FanOut && i < len(scans); i++ {
		var unit *expr
		q, unit = numberUnits(q, scans[i], designs[i])
		units = append(units, unit)
	}
	var stratum *expr
	if s.Parts && designs[0].Numbered {
		stratum = design.Column(scans[0], design.StratumColumn)
	} else if s.Parts {
		stratum = zero
	}
	if r.layout, r.plan = newLayout(q, units, stratum, opt.Centre), q; s.Parts {
		r.partial(r.part)
	}
	s.units = r.partial(r.support(term{}))
	answer := &algebra.Query{From: []*algebra.Source{r.groups}, Limit: q.Limit, Offset: q.Offset}
	if err := r.having(s, answer); err != nil {
		return nil, err
	}
	for _, o := range q.Select {
		s.Estimated = append(s.Estimated, o.Expr.HasAggregate())
		if !o.Expr.HasAggregate() {
			answer.Select = append(answer.Select, algebra.Output{Expr: r.overGroups(o.Expr)})
			continue
		}
		c, err := r.cell(o.Expr)
		if err != nil {
			return nil, err
		}
		s.cells = append(s.cells, c)
	}
	for _, o := range q.Order {
		answer.Order = append(answer.Order, algebra.Order{Expr: formula.InSQL(r.overGroups(o.Expr)), Direction: o.Direction})
	}
	if opt.Joint {
		r.link(s, scans)
	}
	s.Query, s.Moments, answer.Select = answer, len(r.figures.Query.Select), append(answer.Select, r.figures.Query.Select...)
	if s.Parts {
		part := algebra.Call("list_value")
		for _, o := range r.parts.Select {
			part.Args = append(part.Args, algebra.Double(o.Expr))
		}
		answer.Select = append(answer.Select, algebra.Output{Expr: r.groups.Output(algebra.Aggregate("list", part))})
	}
	return s, r.err
}

// numberUnits returns the plan with a column that tells a scan's units apart.
func numberUnits(q *algebra.Query, scan *algebra.Source, d *design.Design) (*algebra.Query, *expr) {
	if d.Numbered {
		return q, design.Column(scan, design.UnitColumn)
	}
	if d.Table.HasRowIDs() {
		return q, design.Column(scan, "rowid")
	}
	out, name := *q, d.Table.Unused("unit")
	out.From = slices.Clone(q.From)
	out.From[slices.Index(q.From, scan)] = &algebra.Source{ID: scan.ID, Query: algebra.Numbered(d.Table, name)}
	return &out, design.Column(scan, name)
}

// overGroups restates an expression of the select list over the columns of groups.
func (r *rewriter) overGroups(e *expr) *expr {
	return e.OverGroups(r.plan.Keys, func(i int) *expr { return r.keys[i] }, func(aggregate *expr) *expr {
		lowered, err := formula.Lower(aggregate, r.layout)
		if err != nil {
			r.err = err
			return zero
		}
		return lowered
	})
}

// figure adds a number to the answer. A moment is one already, and needs no cast.
func (r *rewriter) figure(e *expr) int {
	if r.part != nil || !slices.ContainsFunc(slices.Collect(maps.Values(r.moments)), e.Equal) {
		e = algebra.Double(e)
	}
	return r.figures.Query.Index(e)
}

// partial adds a column of parts to the answer.
func (r *rewriter) partial(e *expr) int {
	if r.part == nil {
		return r.figure(e)
	}
	return r.parts.Index(e)
}

func (r *rewriter) termOf(e *expr) (term, bool) {
	t, ok := r.terms[e.Name]
	return t, ok && e.Kind == algebra.KindColumn && e.Source == r.groups.ID
}

func (r *rewriter) cell(output *expr) (*cell, error) {
	e := r.overGroups(output)
	if r.err != nil {
		return nil, r.err
	}
	c, formulas, err := r.compile(e)
	if err != nil {
		return nil, err
	}
	c.formula, c.value = formulas[0], r.figure(formula.InSQL(e))
	c.isCount = len(c.sums) == 1 && c.tallies[0] && scale.Unscaled(output).Kind == algebra.KindAggregate
	r.expose(c)
	if len(r.conditions) > 0 {
		c.gate, err = r.gate(e)
	}
	return c, err
}

// compile returns the formulas of expressions over the groups' columns, and a
// cell with the moments of all their sums.
func (r *rewriter) compile(exprs ...*expr) (*cell, []formula.Formula, error) {
	c := &cell{}
	var terms []term
	compiler := formula.Compiler{
		Uncertain: func(e *expr) bool {
			return e.Contains(func(n *expr) bool { _, ok := r.termOf(n); return ok })
		},
		Leaf: func(e *expr) formula.Formula {
			slot := r.figure(e)
			if t, ok := r.termOf(e); ok && !slices.Contains(c.sums, slot) {
				terms, c.sums, c.counts = append(terms, t), append(c.sums, slot), append(c.counts, r.counts(t))
			}
			return formula.Input(slot)
		},
	}
	formulas := make([]formula.Formula, len(exprs))
	for i, e := range exprs {
		var err error
		if formulas[i], err = compiler.Compile(e); err != nil {
			return nil, nil, err
		}
	}
	if len(terms) > maxSums {
		return nil, nil, fault.Unsupported("an output that combines so many aggregates")
	}
	c.rounds, c.terms = compiler.Rounds, terms
	r.addMoments(c, terms)
	return c, formulas, nil
}

func (r *rewriter) addMoments(c *cell, terms []term) {
	supports := map[int]bool{}
	c.second, c.third = make([][]int, len(terms)), make([][][]int, len(terms))
	for i, a := range terms {
		c.firsts, c.third[i] = append(c.firsts, r.partial(r.moment(a))), make([][]int, i+1)
		for j, b := range terms[:i+1] {
			c.second[i] = append(c.second[i], r.partial(r.moment(a, b)))
			for _, t := range terms[:j+1] {
				c.third[i][j] = append(c.third[i][j], r.partial(r.moment(a, b, t)))
			}
		}
		r.addHits(c, i)
		if len(a) == 0 {
			supports[r.partial(r.support(a))] = true
		}
		for _, v := range slices.Sorted(maps.Keys(a)) {
			supports[r.partial(r.support(term{v: 0}))] = true
		}
	}
	c.supports = slices.Sorted(maps.Keys(supports))
}
