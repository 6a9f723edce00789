package abmq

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

// joinsToStore returns the joins of a synopsis that would spare the query a table larger than a quarter of the sample, or "".
// They follow each equality that leads from the sampled table to what looks like another's key.
func (st *statement) joinsToStore(ctx context.Context, t *algebra.Table, sampleRows int64) string {
	q := blockOf(st.Root.Query, t)
	if q == nil {
		return ""
	}
	scan := q.From[slices.IndexFunc(q.From, func(s *algebra.Source) bool { return s.Table == t })]
	names, joins, spared := map[int]string{scan.ID: backend.Ident(t.Name)}, []string{}, int64(0)
	for before := -1; before < len(joins); {
		before = len(joins)
		for _, s := range q.From {
			if s.Table == nil || s.Table == t || s.Left || names[s.ID] != "" || !s.Table.Stored() || s.Table.Database != t.Database {
				continue
			}
			rows, err := st.db.engine.EstimatedRows(ctx, s.Table)
			key, columns := equalities(q, s, names), []string{}
			for _, pair := range key {
				columns = append(columns, pair[0].Name)
			}
			if err != nil || key == nil || !st.db.engine.SeemsUnique(ctx, s.Table, columns) {
				continue
			}
			name, join := backend.Ident(s.Table.Name), "JOIN "+strings.TrimPrefix(backend.Ident(s.Table.Schema)+".", `"main".`)+backend.Ident(s.Table.Name)
			if slices.Contains(slices.Collect(maps.Values(names)), name) {
				name = backend.Ident(s.Table.Name + strconv.Itoa(len(joins)))
				join += " " + name
			}
			var conditions []string
			for _, pair := range key {
				conditions = append(conditions, name+"."+backend.Ident(pair[0].Name)+" = "+names[pair[1].Source]+"."+backend.Ident(pair[1].Name))
			}
			names[s.ID], joins, spared = name, append(joins, join+" ON "+strings.Join(conditions, " AND ")), max(spared, rows)
		}
	}
	if spared < sampleRows/4 {
		return ""
	}
	return strings.Join(joins, " ")
}

// blockOf returns the outermost block that reads the table itself, or nil.
func blockOf(q *algebra.Query, t *algebra.Table) *algebra.Query {
	if slices.ContainsFunc(q.From, func(s *algebra.Source) bool { return s.Table == t }) {
		return q
	}
	for s := range q.Sources() {
		if s.Query != nil && s.Reads(t) {
			return blockOf(s.Query, t)
		}
	}
	return nil
}

// equalities returns the pairs of a source's column and one of the named sources' that the block's conditions equate.
func equalities(q *algebra.Query, s *algebra.Source, names map[int]string) (pairs [][2]*algebra.Expr) {
	for e := range q.Expressions() {
		for side := 0; side < 2 && e.Is(algebra.KindOperator, "="); side++ {
			own, other := e.Args[side], e.Args[1-side]
			if own.Kind == algebra.KindColumn && other.Kind == algebra.KindColumn && own.Source == s.ID && names[other.Source] != "" &&
				eligibility.ComparesExactly(own, other) && scale.Implies(algebra.Op("AND", q.Where...), own, other) &&
				!slices.ContainsFunc(pairs, func(pair [2]*algebra.Expr) bool { return pair[0].Equal(own) }) {
				pairs = append(pairs, [2]*algebra.Expr{own, other})
			}
		}
	}
	return pairs
}

// allies returns the clauses that name samples of other large tables on the same clusters, or "".
func (st *statement) allies(t *algebra.Table, spec sample.Spec, tables []*algebra.Table, rows map[*algebra.Table]int64) (clauses string) {
	for _, other := range tables {
		if len(spec.Cluster) == 0 || other == t || rows[other] < rows[t]/10 || strings.Contains(spec.Join, backend.Ident(other.Name)) {
			continue
		}
		for _, columns := range keyColumns(st.Root.Query, other) {
			// It must hold every cluster that the first has drawn, so it draws a few more.
			ally := sample.Spec{Rate: min(1.2*spec.Rate, 1), Cluster: columns}
			fit, err := scale.Apply(st.Root.Query, []*design.Design{imagined(t, spec)}, []*design.Design{imagined(other, ally)})
			if err == nil && len(fit.CoSampled) > 0 {
				clauses += ", and faster with " + st.creation(other, ally)
				break
			}
		}
	}
	return clauses
}
