package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/stages/random"
)

// A top ten with each group's share needs the ten, and the total of all. So the engine leaves out the hopeless groups
// as usual, and one more cell stands for all of them: the rest.

// totalsAsSubqueries restates the grand totals of a block that ranks its groups, which then has a bar.
//
//	SELECT k, count(*) / sum(count(*)) OVER ()       FROM t GROUP BY k ORDER BY count(*) DESC LIMIT 10
//
//	SELECT k, count(*) / (SELECT count(*) FROM t)    FROM t GROUP BY k ORDER BY count(*) DESC LIMIT 10
func (p *Plan) totalsAsSubqueries(q *algebra.Query) *algebra.Query {
	ranks := q.Limited() || slices.ContainsFunc(nodesOf(q, algebra.KindWindow), isRank)
	addsAllRows := len(q.Having) == 0 && !slices.ContainsFunc(q.Where, hasSubquery) && len(q.Free()) == 0
	if !ranks || !addsAllRows || len(q.Keys) == 0 || !eligibility.GroupsSampledRows(q, p.sampled) {
		return q
	}

	var windows, subqueries []*expr
	return q.Map(func(e *expr) *expr {
		return e.Replace(func(n *expr) *expr {
			switch {
			case n.From != nil:
				return n
			case !isGrandTotal(n):
				return nil
			case !contains(windows, n):
				total := &algebra.Query{From: q.From, Where: q.Where, Grouped: true}
				total.AddOutput(n.Window().Args[0])
				source := p.ids.Subquery(total.Renumbered(p.freshIDs(total)))
				windows = append(windows, n)
				subqueries = append(subqueries, &expr{Kind: algebra.KindScalar, From: source})
			}
			return subqueries[slices.IndexFunc(windows, n.Equal)]
		})
	})
}

// isGrandTotal reports whether an expression adds up a count or a sum of all groups.
func isGrandTotal(e *expr) bool {
	if e.Kind != algebra.KindWindow {
		return false
	}
	w := e.Window()
	addsAll := w.Name == "sum" && w.AggregatesPartition() && len(w.Partition) == 0 && w.Filter == nil && !w.Distinct
	return addsAll && isExactTotal(w.Args[0])
}

// needsOnlyRest reports whether an input of a scan can do with one cell for all that another input leaves out.
func (b *boundInput) needsOnlyRest() bool {
	return len(b.keyColumns) == 0 && len(b.lookups) == 0 && b.flag == absent && !b.scan.slots.Sample.Overlaps
}

// addGrandTotals makes each row of the scan's statement also return the sum of each number over all cells.
func (w *scanWriter) addGrandTotals(q *algebra.Query) {
	w.hasRest = true
	for _, number := range w.numbers.Select {
		total := algebra.Window{Name: "sum", Args: []*expr{number.Expr}}
		q.Select = append(q.Select, algebra.Output{Expr: total.Expr()})
	}
}

// addRest adds the cell of the rows that no other has, if there are any.
func (s *scan) addRest() {
	if !s.hasRest || len(s.cells) == 0 {
		return
	}

	first := s.cells[0].Parts[0]
	moments := slices.Clone(first.Moments[len(first.Moments)/2:])
	for _, c := range s.cells {
		for slot := range moments {
			moments[slot] -= c.Parts[0].Moments[slot]
		}
	}

	if moments[s.slots.Units] > 0 {
		parts := []random.Part{{Stratum: first.Stratum, Moments: moments}}
		s.cells = append(s.cells, &cell{Cell: random.Cell{Scan: s.slots, Parts: parts}, strata: []int{0}, rest: true})
	}
}
