package scale

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// maxExactParts bounds the subqueries that may stay exact, since the plan is scaled anew to test each of them.
const maxExactParts = 16

// part is a subquery that could read the whole table: it is uncorrelated, and cheap beside the query.
type part struct {
	*algebra.Source
	// auxiliary is true if it stands in an expression, or is joined to a scan of a sampled table.
	auxiliary bool
}

// ApplyWithExactParts is [Apply], unless that fails or is unsound because of some cheap subqueries. Those then read
// the whole table, while the rest of the plan reads the sample:
//
//	SELECT count(*) FROM t WHERE day > (SELECT max(day) FROM t) - 7
//	                     │                                   │
//	                     the sample                          the table
//
// If no sound estimate remains even so, it returns what Apply does.
func ApplyWithExactParts(q *algebra.Query, designs, coSampled []*design.Design) (Fit, error) {
	on := samples{designs, coSampled}
	fit, err := on.apply(q, nil)
	if err == nil && fit.Problem == nil || slices.ContainsFunc(designs, lacksTable) {
		return fit, err
	}

	parts := on.cheapParts(q)
	if len(parts) == 0 || len(parts) > maxExactParts {
		return fit, err
	}

	// The first guess is those that no sample estimates. The second adds those whose estimates may be put to a use
	// that has no sound rule, as in GROUP BY x > (SELECT avg(x) FROM t).
	var inestimable, all []int
	for _, p := range parts {
		_, isSound := on.soundFit(p.Query, inestimable)
		if !isSound {
			inestimable = append(inestimable, p.ID)
		}
		if !isSound || p.auxiliary {
			all = append(all, p.ID)
		}
	}

	for _, exact := range slices.CompactFunc([][]int{inestimable, all}, slices.Equal) {
		if partly, isSound := on.soundFit(q, exact); isSound {
			return on.withFewerExact(q, partly), nil
		}
	}
	return fit, err
}

func lacksTable(d *design.Design) bool { return d.Declared || d.Base.Place == algebra.Absent }

// soundFit returns the plan in which the subqueries with some IDs are exact, and whether it is sound.
func (on samples) soundFit(q *algebra.Query, exact []int) (Fit, bool) {
	fit, err := on.apply(q, exact)
	return fit, err == nil && fit.Problem == nil
}

// withFewerExact moves each exact subquery of a sound fit back to the sample, if the plan stays sound.
func (on samples) withFewerExact(q *algebra.Query, fit Fit) Fit {
	for _, id := range fit.Exact {
		others := slices.DeleteFunc(slices.Clone(fit.Exact), func(other int) bool { return other == id })
		if len(others) == 0 {
			break
		}
		if smaller, isSound := on.soundFit(q, others); isSound {
			fit = smaller
		}
	}
	return fit
}

// cheapParts returns the parts below a block, each after those inside it.
func (on samples) cheapParts(q *algebra.Query) (parts []part) {
	scansSampled := slices.ContainsFunc(q.From, func(s *algebra.Source) bool { return on.designFor(s.Table) != nil })

	matched := map[*algebra.Source]bool{}
	for e := range q.Expressions() {
		if e.Kind == algebra.KindAny || e.Kind == algebra.KindExists {
			matched[e.From] = true
		}
	}

	for source := range q.Sources() {
		if source.Query == nil || !on.readsSampledTable(source) || len(parts) > maxExactParts {
			continue
		}

		parts = append(parts, on.cheapParts(source.Query)...)
		isListed := slices.ContainsFunc(parts, func(p part) bool { return p.ID == source.ID })
		if !isListed && on.isCheap(source.Query, matched[source]) && len(source.Query.Free()) == 0 {
			parts = append(parts, part{source, scansSampled || !slices.Contains(q.From, source)})
		}
	}
	return parts
}

func (on samples) readsSampledTable(source *algebra.Source) bool {
	return slices.ContainsFunc(on.designs, func(d *design.Design) bool { return source.Reads(d.Base) })
}
