package lineage

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// leafSource marks a column that stands for a leaf of the keys, numbered in its name.
const leafSource = -1

// level is the terms or the keys of a block while they are compiled.
type level struct {
	*circuit.Level
	part     *part
	relation relation
	// inputs and refs are columns of the relation.
	inputs, refs []*expr
}

func (l *level) ofKeys() bool { return l == l.part.keys }

// place returns the position of an item in a list, to which it is added if it is new.
func place[T any](list *[]T, item T, same func(T) bool) int {
	i := slices.IndexFunc(*list, same)
	if i < 0 {
		i, *list = len(*list), append(*list, item)
	}
	return i
}

func (l *level) leaf(leaf circuit.Leaf) int {
	return place(&l.Leaves, leaf, func(other circuit.Leaf) bool { return other == leaf })
}

func (l *level) refer(column *expr, ref circuit.Ref) int {
	i := place(&l.refs, column, column.Equal)
	if i == len(l.Refs) {
		l.Refs = append(l.Refs, ref)
	}
	return i
}

// carry restates a certain expression of the block for the level's relation.
func (l *level) carry(e *expr) *expr {
	p := l.part
	terms := p.terms.relation
	switch {
	case !l.ofKeys() || e.Constant():
		return e
	case p.Bag:
		place(&p.groups, e, e.Equal)
		return terms.Output(e)
	}
	return e.OverGroups(p.groups, func(i int) *expr { return terms.Output(p.groups[i]) }, func(certain *expr) *expr {
		l.relation.Query.From = []*algebra.Source{terms.scan()}
		return certain.Replace(func(n *expr) *expr {
			if n == certain || n.Constant() {
				return nil
			}
			return terms.Output(n)
		})
	})
}

// build compiles an expression of the block.
func (l *level) build(e *expr) *formula.Node {
	p := l.part
	if l.ofKeys() && !p.Bag {
		e = e.OverGroups(nil, nil, p.lower)
	}
	p.c.Delicate = p.c.Delicate || e.Contains(func(n *expr) bool {
		return (n.Kind == algebra.KindCast && n.Type != "DOUBLE" || n.Is(algebra.KindCall, "round")) && p.uncertain(n)
	})
	builder := formula.Builder{Uncertain: p.uncertain, Leaf: l.resolve, Rough: p.c.rough}
	node, err := builder.Build(e)
	if err != nil {
		p.c.fail(err)
		return &formula.Node{}
	}
	return node
}

// resolve returns the leaf for a certain expression, or an uncertain column or subquery.
func (l *level) resolve(e *expr) int {
	p := l.part
	switch {
	case e.Source == leafSource:
		return e.Position()
	case !p.uncertain(e):
		column := l.relation.Output(algebra.Double(l.carry(e)))
		return l.leaf(circuit.Leaf{Kind: circuit.LeafInput, Index: place(&l.inputs, column, column.Equal)})
	case e.Kind == algebra.KindColumn:
		s := p.sources[e.Source]
		leaf := circuit.Leaf{Kind: circuit.LeafValue, Index: s.ref}
		if l.ofKeys() {
			leaf.Index = l.refer(l.relation.Output(l.carry(s.key)), circuit.Ref{Blocks: p.Term.Refs[s.ref].Blocks})
		}
		for _, wanted := range s.wanted[:e.Position()] {
			if wanted {
				leaf.Column++
			}
		}
		return l.leaf(leaf)
	case !p.c.sampled.Reads(e.From):
		p.c.refuse("a subquery that is correlated with an estimate")
		return 0
	}
	leaf, wanted := circuit.Leaf{Kind: circuit.LeafExists}, make([]bool, len(e.From.Query.Select))
	if e.Kind == algebra.KindScalar {
		leaf.Kind, wanted[0] = circuit.LeafValue, true
	}
	child, key := p.c.subquery(e.From.Query, wanted, l)
	leaf.Index = l.refer(key, circuit.Ref{Blocks: []*circuit.Block{child.Block}})
	return l.leaf(leaf)
}

// keyLeaf returns the column that stands for a leaf of the keys.
func (p *part) keyLeaf(kind circuit.LeafKind, index int) *expr {
	return &expr{Kind: algebra.KindColumn, Source: leafSource, Name: algebra.ColumnName(p.keys.leaf(circuit.Leaf{Kind: kind, Index: index}))}
}

// lower restates an uncertain aggregate over the leaves of its key.
func (p *part) lower(e *expr) *expr {
	if !p.uncertain(e) {
		return e
	}
	if e.Name == algebra.Only {
		e, p.c.Delicate = algebra.Aggregate("avg", e.Args...), true
	}
	if name, ok := e.Custom(); ok && len(e.Args) > 0 {
		leaf := p.quantile(e, formula.Quantile{Value: algebra.When(cmp.Or(e.Filter, algebra.Keyword("true")), e.Args[0]), Share: algebra.Float(0.5)})
		q := &p.Quantiles[len(p.Quantiles)-1]
		for _, arg := range e.Args[1:] {
			q.More = append(q.More, p.Variable(arg, false))
		}
		q.Custom = p.c.custom[name]
		return leaf
	}
	if q, ok := formula.AsQuantile(e); ok {
		return p.quantile(e, q)
	}
	if e.Name == "count" && len(e.Args) == 1 && !p.uncertain(e.Args[0]) { // It may count what is not a number.
		e = &expr{Kind: e.Kind, Name: e.Name, Filter: e.Filter, Weight: e.Weight, Args: []*expr{algebra.When(algebra.Op("IS NOT NULL", e.Args[0]), algebra.Number("1"))}}
	}
	lowered, err := formula.Lower(e, p)
	p.c.Delicate = p.c.Delicate || slices.ContainsFunc(p.Variables, func(v circuit.Variable) bool { return v.Centred })
	if err != nil {
		p.c.fail(err)
		return algebra.Number("0")
	}
	return lowered
}

func (p *part) quantile(e *expr, q formula.Quantile) *expr {
	if fixed, err := strconv.ParseFloat(q.Share.Name, 64); q.Share.Kind == algebra.KindNumber && err == nil && (fixed <= 0 || fixed >= 1) {
		p.c.rough("the extreme value " + e.Name)
	}
	out := circuit.Quantile{Variable: p.Variable(q.Value, false), Weight: -1, Share: p.keys.build(q.Share), Discrete: q.Discrete}
	count := p.Sum(formula.Monomial{out.Variable: 0}).Position()
	if out.Count = p.Group.Leaves[count].Index; e.Weight != nil {
		out.Weight = p.Weight(e.Weight)
	}
	p.c.Delicate, p.Quantiles = true, append(p.Quantiles, out)
	return p.keyLeaf(circuit.LeafQuantile, len(p.Quantiles)-1)
}

// Weight implements formula.Sums.
func (p *part) Weight(value *expr) int {
	v := p.Variable(value, false)
	p.Variables[v].Weight = true
	return v
}

// Variable implements formula.Sums.
func (p *part) Variable(value *expr, centred bool) int {
	for i, known := range p.variables {
		if known.Equal(value) && p.Variables[i].Centred == centred {
			return i
		}
	}
	p.variables, p.Variables = append(p.variables, value), append(p.Variables, circuit.Variable{Value: p.terms.build(value), Centred: centred})
	return len(p.variables) - 1
}

// Sum implements formula.Sums.
func (p *part) Sum(m formula.Monomial) *expr {
	i := place(&p.monomials, m, func(other formula.Monomial) bool { return maps.Equal(m, other) })
	variables := slices.Sorted(maps.Keys(m))
	if i == len(p.Slots) {
		var slot circuit.Slot
		for _, v := range variables {
			slot = append(slot, circuit.Factor{Variable: v, Power: m[v]})
		}
		p.Slots = append(p.Slots, slot)
	}
	if m.Degree() == 0 {
		return p.keyLeaf(circuit.LeafSum, i)
	}
	rows := formula.Monomial{}
	for v := range m {
		rows[v] = 0
	}
	return algebra.Call(formula.Guarded, p.keyLeaf(circuit.LeafSum, i), p.Sum(rows))
}

// Centre implements formula.Sums.
func (p *part) Centre(v int) *expr {
	if !p.Variables[v].Centred {
		return nil
	}
	return p.keyLeaf(circuit.LeafCentre, v)
}
