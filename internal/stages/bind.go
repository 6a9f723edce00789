package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// boundInput is an input whose parameters and quantiles are known, so that a scan can serve it.
type boundInput struct {
	*input
	lookups []*lookup
	// cuts holds what stands for each quantile's estimate, by its placeholder's name. cutSources join those in.
	cuts       map[string]*expr
	cutSources []*algebra.Source
	// overlaps is true if a unit may add to two of its cells.
	overlaps bool

	// where holds its certain conditions, and uncertain those that read a threshold.
	where, uncertain []*expr
	// renamed gives its sources the IDs that they have in the scan.
	renamed map[int]int
	placement
}

// bind solves what the rows of an input depend on.
func (x *run) bind(in *input) *boundInput {
	b := &boundInput{input: in}
	for _, pm := range in.parameters {
		if l := x.solveParameter(pm); l != nil {
			b.lookups = append(b.lookups, l)
		}
	}

	for _, condition := range in.rows.Where {
		if b.readsThreshold(condition) {
			b.uncertain = append(b.uncertain, condition)
		} else {
			b.where = append(b.where, condition)
		}
	}
	for _, l := range b.lookups {
		if l.join == innerJoin && (l.source != nil || len(l.rowKeys) == 0) {
			b.where = append(b.where, algebra.Op("IS NOT NULL", l.standIn.Column(0)))
		}
	}

	b.overlaps = x.fansOut(in, nil)
	x.bindCuts(b)
	return b
}

// fansOut reports whether a unit may have several rows with the same keys.
func (x *run) fansOut(in *input, keys []*expr) bool {
	return x.rowsFanOut(&algebra.Query{From: in.rows.From, Where: in.rows.Where, Keys: keys}, in.sampleScan())
}

func (x *run) rowsFanOut(rows *algebra.Query, sample *algebra.Source) bool {
	if x.failed() {
		return true
	}

	fans, err := x.FansOut(x.ctx, rows, sample)
	x.fail(err)
	return fans
}

// moves returns each threshold that varies, at each score.
func (b *boundInput) moves() (moves []*move) {
	for _, l := range b.lookups {
		for threshold, scores := range l.moved {
			for score := range scores {
				moves = append(moves, &move{l, threshold, score})
			}
		}
	}
	return moves
}

func (b *boundInput) readsThreshold(e *expr) bool {
	return slices.ContainsFunc(b.moves(), func(m *move) bool { return readsColumn(e, m.lookup.threshold(m.threshold)) })
}

// joined returns the sources that bring in its constants.
func (b *boundInput) joined() (sources []*algebra.Source) {
	for _, l := range b.lookups {
		if l.source != nil {
			sources = append(sources, l.source)
		}
	}
	return append(sources, b.cutSources...)
}

// at returns an expression with constants in place of the stand-ins, and one threshold moved unless m is nil.
func (b *boundInput) at(e *expr, m *move) *expr {
	if len(b.lookups)+len(b.cuts) == 0 {
		return e
	}

	return e.Replace(func(n *expr) *expr {
		if n.Kind == algebra.KindColumn && n.Source == cutSource {
			return b.cuts[n.Name]
		}
		for _, l := range b.lookups {
			if constant := l.substitute(n, m); constant != nil {
				return constant
			}
		}
		return nil
	})
}

// inScan is at, for the sources of the scan.
func (b *boundInput) inScan(e *expr, m *move) *expr {
	e = b.at(e, m)
	if len(b.renamed) == 0 {
		return e
	}
	return (&algebra.Query{Where: []*expr{e}}).Renumbered(b.renamed).Where[0]
}

func (b *boundInput) allInScan(exprs []*expr) []*expr {
	return each(len(exprs), func(i int) *expr { return b.inScan(exprs[i], nil) })
}

// usedAggregates returns those of its block that need the sums of their terms.
func (x *run) usedAggregates(b *boundInput) aggregates {
	return slices.DeleteFunc(slices.Clone(b.block.aggregates), func(a *aggregate) bool { return x.isIndependent(a, b) })
}

// usedTerms returns the terms of some aggregates that belong to a block.
func usedTerms(set aggregates, b *wideBlock) (terms []int) {
	for _, a := range set {
		if a.block == b {
			terms = append(terms, a.terms...)
		}
	}
	slices.Sort(terms)
	return slices.Compact(terms)
}

// countOf returns the term that counts the rows which add to another.
func (s *symbolicSums) countOf(term formula.Monomial) formula.Monomial {
	counted := formula.Monomial{}
	for _, v := range s.arguments(term) {
		counted[v] = 0
	}
	return counted
}
