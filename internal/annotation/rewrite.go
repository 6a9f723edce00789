package annotation

import (
	"maps"
	"slices"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/eligibility"
	"github.com/abmq/abmq/internal/formula"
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
}

// Sketch is a rewritten query, and the way to read its rows.
type Sketch struct {
	// Query returns the outputs that are not estimated, in order, and then
	// Figures numeric columns.
	Query   *algebra.Query
	Figures int
	// Estimated tells, for each output of the user's query, whether it is.
	Estimated []bool

	cells   []*cell
	grouped bool
	centred bool
	// units is the figure that counts the group's units.
	units int
	// gate is nil unless HAVING is uncertain. Then inAnswer is the figure that
	// tells whether it holds on the sample itself.
	gate     *gate
	inAnswer int
}

// cell is the way to read one estimated output. Its integers index the figures.
type cell struct {
	formula formula.Formula
	rounds  bool
	value   int
	// sums are the formula's uncertain inputs, and counts tells which of them are counts.
	sums   []int
	counts []bool
	// second[i][j] and third[i][j][k] are the cross moments, for i >= j >= k.
	second [][]int
	third  [][][]int
	// supports count the units that have each of the formula's variables.
	supports []int
	// isCount marks a count, scaled or not, and isSize one that counts the whole table.
	isCount, isSize bool

	// gate is the value together with an uncertain HAVING, if there is one.
	gate *gate

	work workspace
}

type rewriter struct {
	*layout
	plan       *algebra.Query
	figures    *block
	conditions []condition
	err        error
}

// Rewrite returns the sketch of a flat plan whose sampled table is read by scan.
func Rewrite(q *algebra.Query, scan *algebra.Source, opt Options) (*Sketch, error) {
	var unit *expr
	if opt.FanOut {
		q, unit = numberUnits(q, scan)
	}
	r := &rewriter{layout: newLayout(q, unit, opt.Centre), plan: q, figures: newBlock(0)}
	s := &Sketch{grouped: len(q.Keys) > 0, centred: opt.Centre, units: r.figure(r.support(term{}))}
	answer := &algebra.Query{From: []*algebra.Source{&r.groups.source}, Limit: q.Limit, Offset: q.Offset}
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
		answer.Order = append(answer.Order, algebra.Order{Expr: inSQL(r.overGroups(o.Expr)), Direction: o.Direction})
	}
	answer.Select = append(answer.Select, r.figures.source.Query.Select...)
	s.Query, s.Figures = answer, len(r.figures.source.Query.Select)
	return s, r.err
}

// numberUnits returns the plan with a column that tells the sampled rows apart.
func numberUnits(q *algebra.Query, scan *algebra.Source) (*algebra.Query, *expr) {
	table := scan.Table
	if table.View == "" && !table.Has("rowid") {
		return q, &expr{Kind: algebra.KindColumn, Source: scan.ID, Name: "rowid"}
	}
	numbered := newBlock(scan.ID, &algebra.Source{ID: scan.ID, Table: table})
	out := q.Replace(func(e *expr) *expr {
		if e.Kind == algebra.KindColumn && e.Source == scan.ID {
			return numbered.column(e)
		}
		return nil
	})
	out.From[slices.Index(q.From, scan)] = &numbered.source
	return out, numbered.column(&expr{Kind: algebra.KindWindow, Name: "row_number"})
}

// overGroups restates an expression of the select list over the columns of groups.
func (r *rewriter) overGroups(e *expr) *expr {
	own := map[*expr]bool{} // Replace also meets the aggregates of subqueries.
	e.Contains(func(n *expr) bool {
		own[n] = n.Kind == algebra.KindAggregate
		return false
	})
	return e.Replace(func(n *expr) *expr {
		if i := slices.IndexFunc(r.plan.Keys, n.Equal); i >= 0 {
			return r.keys[i]
		}
		if !own[n] {
			return nil
		}
		lowered, err := r.lower(n)
		if err != nil {
			r.err = err
			return zero
		}
		return lowered
	})
}

// inSQL spells out the one function of a lowered aggregate that engines lack.
func inSQL(e *expr) *expr {
	return e.Replace(func(n *expr) *expr {
		if n.Kind != algebra.KindCall || n.Name != formula.Excess {
			return nil
		}
		difference := algebra.Op("-", n.Args...)
		negligible := algebra.Op("<=", difference, algebra.Op("*", algebra.Float(formula.Noise), n.Args[0]))
		return &expr{Kind: algebra.KindCase, Args: []*expr{negligible, zero, difference}}
	})
}

// figure adds a number to the answer. A moment is one already, and needs no cast.
func (r *rewriter) figure(e *expr) int {
	if !slices.ContainsFunc(slices.Collect(maps.Values(r.moments)), e.Equal) {
		e = algebra.Double(e)
	}
	return r.figures.index(e)
}

func (r *rewriter) termOf(e *expr) (term, bool) {
	t, ok := r.terms[e.Name]
	return t, ok && e.Kind == algebra.KindColumn && e.Source == groupsID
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
	c.formula, c.value = formulas[0], r.figure(inSQL(e))
	c.isCount = len(c.sums) == 1 && c.counts[0] && eligibility.Unscaled(output).Kind == algebra.KindAggregate
	c.isSize = len(r.plan.From) == 1 && len(r.plan.Where)+len(r.plan.Keys) == 0 && slices.Equal(c.sums, []int{r.figure(r.moment(term{}))})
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
				terms, c.sums, c.counts = append(terms, t), append(c.sums, slot), append(c.counts, t.degree() == 0)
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
		return nil, nil, eligibility.Refusal("an output that combines so many aggregates")
	}
	c.rounds = compiler.Rounds
	r.addMoments(c, terms)
	return c, formulas, nil
}

func (r *rewriter) addMoments(c *cell, terms []term) {
	supports := map[int]bool{}
	c.second, c.third = make([][]int, len(terms)), make([][][]int, len(terms))
	for i, a := range terms {
		c.third[i] = make([][]int, i+1)
		for j, b := range terms[:i+1] {
			c.second[i] = append(c.second[i], r.figure(r.moment(a, b)))
			for _, t := range terms[:j+1] {
				c.third[i][j] = append(c.third[i][j], r.figure(r.moment(a, b, t)))
			}
		}
		if len(a) == 0 {
			supports[r.figure(r.support(a))] = true
		}
		for _, v := range slices.Sorted(maps.Keys(a)) {
			supports[r.figure(r.support(term{v: 0}))] = true
		}
	}
	c.supports = slices.Sorted(maps.Keys(supports))
}
