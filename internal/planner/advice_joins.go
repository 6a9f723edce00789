package planner

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
)

// synopsis collects the joins to store with a sample.
type synopsis struct {
	block *algebra.Query
	// names holds the quoted alias of each source that is joined so far, by its ID.
	names map[int]string
	joins []string
}

// equality is a condition that equates a source's own column with one of a source that is joined already.
type equality struct {
	own, other *algebra.Expr
}

// joinsToStore returns the joins of a synopsis that would spare the query a table larger than a quarter of
// the sample, or "". They follow each equality that leads from the sampled table to what looks like another's key.
func (a *advisor) joinsToStore(ctx context.Context, t *algebra.Table, sampleRows int64) string {
	block, scan := outermostScan(a.Root.Query, t)
	if block == nil {
		return ""
	}

	s := &synopsis{block: block, names: map[int]string{scan.ID: backend.Ident(t.Name)}}
	var largest int64
	for grew := true; grew; {
		grew = false
		for _, source := range block.From {
			other := source.Table
			storable := other != nil && other != t && other.Stored() && other.Database == t.Database
			if !storable || source.Left || s.names[source.ID] != "" {
				continue
			}

			key := s.equalities(source)
			rows, err := a.Engine.EstimatedRows(ctx, other)
			if err != nil || key == nil || !a.Engine.SeemsUnique(ctx, other, ownColumns(key)) {
				continue
			}

			s.join(source, key)
			largest = max(largest, rows)
			grew = true
		}
	}

	if largest < sampleRows/4 {
		return ""
	}
	return strings.Join(s.joins, " ")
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

// equalities returns those that the block's conditions imply for a source, one for each of its columns.
func (s *synopsis) equalities(source *algebra.Source) []equality {
	conditions := algebra.Op("AND", s.block.Where...)
	links := func(own, other *algebra.Expr) bool {
		if own.Kind != algebra.KindColumn || other.Kind != algebra.KindColumn {
			return false
		}
		return own.Source == source.ID && s.names[other.Source] != "" &&
			eligibility.ComparesExactly(own, other) && scale.Implies(conditions, own, other)
	}

	var key []equality
	for e := range s.block.Expressions() {
		if !e.Is(algebra.KindOperator, "=") {
			continue
		}
		for _, eq := range []equality{{e.Args[0], e.Args[1]}, {e.Args[1], e.Args[0]}} {
			if links(eq.own, eq.other) && !slices.Contains(ownColumns(key), eq.own.Name) {
				key = append(key, eq)
			}
		}
	}
	return key
}

func ownColumns(key []equality) []string {
	names := make([]string, len(key))
	for i, eq := range key {
		names[i] = eq.own.Name
	}
	return names
}

// join adds the join with a source on its key.
func (s *synopsis) join(source *algebra.Source, key []equality) {
	t := source.Table
	alias := backend.Ident(t.Name)
	clause := "JOIN " + alias
	if t.Schema != "main" {
		clause = "JOIN " + backend.Ident(t.Schema, t.Name)
	}
	if slices.Contains(slices.Collect(maps.Values(s.names)), alias) {
		alias = backend.Ident(t.Name + strconv.Itoa(len(s.joins)))
		clause += " " + alias
	}

	var conditions []string
	for _, eq := range key {
		own := alias + "." + backend.Ident(eq.own.Name)
		other := s.names[eq.other.Source] + "." + backend.Ident(eq.other.Name)
		conditions = append(conditions, own+" = "+other)
	}

	s.names[source.ID] = alias
	s.joins = append(s.joins, clause+" ON "+strings.Join(conditions, " AND "))
}

// coSamples returns samples of the other large tables on the same clusters as a sample of t.
func (a *advisor) coSamples(t *algebra.Table, spec sample.Spec) []Suggestion {
	if len(spec.Cluster) == 0 {
		return nil
	}

	var samples []Suggestion
	for _, other := range a.tables {
		if other == t || a.rows[other] < a.rows[t]/10 || strings.Contains(spec.Join, backend.Ident(other.Name)) {
			continue
		}

		for _, columns := range keyColumns(a.Root.Query, other) {
			// It must hold every cluster that the first has drawn, so it draws a few more.
			coSample := sample.Spec{Rate: min(1.2*spec.Rate, 1), Cluster: columns}
			fit, err := scale.Apply(a.Root.Query,
				[]*design.Design{imaginedDesign(t, spec)}, []*design.Design{imaginedDesign(other, coSample)})
			if err == nil && len(fit.CoSampled) > 0 {
				samples = append(samples, newSuggestion(other, coSample))
				break
			}
		}
	}
	return samples
}
