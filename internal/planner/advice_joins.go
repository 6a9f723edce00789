package planner

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
)

// joinSearch follows the joins of a block from its scan of the sampled table.
type joinSearch struct {
	block *algebra.Query
	// reached holds the join of each source that is joined so far, by its ID. That of the scan itself is nil.
	reached map[int]*keyJoin
}

// joinsToStore returns the joins of a synopsis, if that would spare the query a table of at least so many rows.
// They follow each equality that leads from the sampled table to what looks like another's key.
func (a *advisor) joinsToStore(ctx context.Context, t *algebra.Table, leastRows int64) keyJoins {
	block, scan := outermostScan(a.Root.Query, t)
	isLarge := func(other *algebra.Table) bool { return other != t && a.rows[other] >= leastRows }
	if block == nil || !slices.ContainsFunc(a.tables, isLarge) {
		return nil
	}

	s := &joinSearch{block: block, reached: map[int]*keyJoin{scan.ID: nil}}
	var joins keyJoins
	for grew := true; grew; {
		grew = false
		for _, source := range block.From {
			_, isReached := s.reached[source.ID]
			if isReached || source.Left || source.Table == t || a.rows[source.Table] == 0 {
				continue
			}

			if key := a.keyAmong(ctx, source.Table, s.links(source)); key != nil {
				s.reached[source.ID] = &keyJoin{table: source.Table, on: key}
				joins = joins.union(keyJoins{s.reached[source.ID]})
				grew = true
			}
		}
	}

	if !slices.ContainsFunc(joins, func(j *keyJoin) bool { return isLarge(j.table) }) {
		return nil
	}
	return joins
}

// keyAmong returns the one link whose column looks like the table's key, or else all if they do together, or nil.
// A join on the key alone also serves the queries that lack the other equalities.
func (a *advisor) keyAmong(ctx context.Context, t *algebra.Table, links []link) []link {
	var columns []string
	for _, l := range links {
		if a.isKey(ctx, t, []string{l.column}) {
			return []link{l}
		}
		columns = append(columns, l.column)
	}

	if len(links) > 1 && a.isKey(ctx, t, columns) {
		return links
	}
	return nil
}

func (a *advisor) isKey(ctx context.Context, t *algebra.Table, columns []string) bool {
	seemsKey := a.Engine.SeemsUnique(ctx, t, columns)
	if !seemsKey || !a.provesKeys {
		return seemsKey
	}

	unique, err := a.Engine.Unique(ctx, t, columns)
	return unique && err == nil
}

// outermostScan returns the outermost block that reads the table itself, and its scan there, or nil.
func outermostScan(q *algebra.Query, t *algebra.Table) (*algebra.Query, *algebra.Source) {
	for _, source := range q.From {
		if source.Table == t {
			return q, source
		}
	}
	for source := range q.Sources() {
		if source.Query != nil && source.Reads(t) {
			return outermostScan(source.Query, t)
		}
	}
	return nil, nil
}

// links returns those that the block's conditions imply for a source, one for each of its columns, in their order.
func (s *joinSearch) links(source *algebra.Source) []link {
	conditions := algebra.Op("AND", s.block.Where...)
	isLink := func(own, other *algebra.Expr) bool {
		_, isReached := s.reached[other.Source]
		return own.IsColumnOf(source) && other.Kind == algebra.KindColumn && isReached &&
			eligibility.ComparesExactly(own, other) && scale.Implies(conditions, own, other)
	}

	byColumn := map[string]link{}
	for e := range s.block.Expressions() {
		if !e.Is(algebra.KindOperator, "=") {
			continue
		}
		for side := range 2 {
			own, other := e.Args[side], e.Args[1-side]
			if _, known := byColumn[own.Name]; !known && isLink(own, other) {
				byColumn[own.Name] = link{column: own.Name, from: s.reached[other.Source], equals: other.Name}
			}
		}
	}

	var links []link
	for _, c := range source.Table.Columns {
		if l, ok := byColumn[c.Name]; ok {
			links = append(links, l)
		}
	}
	return links
}

// CoSampleRate returns the rate of a sample that must hold every cluster that one of this rate has drawn from another
// table. It draws a few more.
func CoSampleRate(rate float64) float64 { return min(1.2*rate, 1) }

// coSamples returns samples of the other large tables on the same clusters as a first one.
func (a *advisor) coSamples(first Suggestion) []Suggestion {
	if len(first.Spec.Cluster) == 0 {
		return nil
	}
	weighted := []*design.Design{imaginedDesign(first.Base, first.Spec)}

	var samples []Suggestion
	for _, other := range a.tables {
		if other == first.Base || a.rows[other] < a.rows[first.Base]/minorTable || first.joins.reads(other) {
			continue
		}

		for _, columns := range keyColumns(a.Root.Query, other) {
			coSample := sample.Spec{Rate: CoSampleRate(first.Spec.Rate), Cluster: columns}
			fit, err := scale.Apply(a.Root.Query, weighted, []*design.Design{imaginedDesign(other, coSample)})
			if err == nil && len(fit.CoSampled) > 0 {
				samples = append(samples, newSuggestion(other, coSample, nil))
				break
			}
		}
	}
	return samples
}
