package bind

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// maxGroupingSets bounds the branches that ROLLUP, CUBE and GROUPING SETS become.
const maxGroupingSets = 64

// groupingName is that of the aggregate which stands for GROUPING() until its block is finished. No plan holds it.
const groupingName = "grouping"

// grouping binds GROUPING() or GROUPING_ID().
func (s *scope) grouping(node *syntax.Expr) (*algebra.Expr, error) {
	s.callsGrouping = true
	bits, err := s.withArgs(algebra.Aggregate(groupingName), node.Children...)
	if err != nil {
		return nil, err
	}
	return algebra.Cast(bits, "BIGINT"), nil
}

// lowerGroupingSets turns a block with several grouping sets, or with GROUPING(), into one over a union.
//
//	SELECT k, grouping(k), sum(x) / 2 FROM t GROUP BY ROLLUP (k) HAVING sum(x) > 9
//
//	SELECT k, g, s / 2 FROM (
//		SELECT k, 0 AS g, sum(x) AS s FROM t GROUP BY k
//		UNION ALL SELECT NULL, 1, sum(x) FROM t
//	) WHERE s > 9
func (s *scope) lowerGroupingSets(q *draft) (*draft, error) {
	serverHasThem := s.forTranslation && !s.callsGrouping
	if serverHasThem || q.Sets == nil && !s.callsGrouping {
		return q, nil
	}
	if err := checkGroupingSets(q.Query); err != nil {
		return nil, err
	}

	union, err := s.newSource()
	if err != nil {
		return nil, err
	}
	union.Query = &algebra.Query{Union: true}

	// The union has the outputs of this block: the keys, and then the aggregates.
	groups := &algebra.Query{From: q.From, Where: q.Where, Grouped: true, Keys: q.Keys}
	for _, key := range q.Keys {
		groups.AddOutput(key)
	}
	aggregate := func(e *algebra.Expr) *algebra.Expr { return union.Column(groups.AddOutput(e)) }
	restate := func(e *algebra.Expr) *algebra.Expr { return e.OverGroups(q.Keys, union.Column, aggregate) }

	outer := q.above(union, restate)
	for _, condition := range q.Having {
		outer.Where = append(outer.Where, restate(condition))
	}

	branches, err := s.groupingBranches(groups, q.Sets)
	if err != nil {
		return nil, err
	}
	union.Query = algebra.Union(branches, make([]string, len(groups.Select)))
	return outer, checkGrouped(outer, q.From)
}

// checkGrouped returns an error if the block above the groups still reads a column of their rows.
func checkGrouped(outer *draft, rows []*algebra.Source) error {
	all := *outer.Query
	all.Having = append(conjuncts(outer.qualify), outer.distinctOn...)

	for _, column := range all.Free() {
		if column.IsColumnOf(rows...) {
			return noPlanForm("a column that is not among the keys of grouping sets")
		}
	}
	return nil
}

// checkGroupingSets returns an error for too many sets, and for keys that cannot be told by their expressions.
func checkGroupingSets(q *algebra.Query) error {
	if len(q.Sets) > maxGroupingSets {
		return noPlanForm("a query with so many grouping sets")
	}

	for i, key := range q.Keys {
		if key.Constant() || slices.ContainsFunc(q.Keys[:i], key.Equal) {
			return noPlanForm("a constant or repeated key of grouping sets")
		}
	}
	return nil
}

// groupingBranches returns a source for each set. If sets is nil, there is one set of all keys.
func (s *scope) groupingBranches(groups *algebra.Query, sets [][]int) ([]*algebra.Source, error) {
	if sets == nil {
		sets = make([][]int, 1)
		for i := range groups.Keys {
			sets[0] = append(sets[0], i)
		}
	}

	var branches []*algebra.Source
	for _, set := range sets {
		block, err := groupedBy(groups, set)
		if err != nil {
			return nil, err
		}
		branch, err := s.copyOf(mergeSource(block, s.enclosure))
		if err != nil {
			return nil, err
		}
		branches = append(branches, branch)
	}
	return branches, nil
}

// groupedBy returns the block of groups with only the keys at these positions. It selects NULL for the others.
func groupedBy(groups *algebra.Query, set []int) (*algebra.Query, error) {
	block := *groups
	block.Keys = nil
	block.Select = slices.Clone(groups.Select)

	for i, key := range groups.Keys {
		if slices.Contains(set, i) {
			block.Keys = append(block.Keys, key)
		} else {
			block.Select[i].Expr = algebra.Keyword("NULL")
		}
	}

	for i, output := range block.Select {
		if !output.Expr.Is(algebra.KindAggregate, groupingName) {
			continue
		}

		bits, ok := absentKeys(output.Expr.Args, groups.Keys, block.Keys)
		if !ok {
			return nil, noPlanForm("this GROUPING()")
		}
		block.Select[i].Expr = algebra.Integer(bits)
	}
	return &block, nil
}

// absentKeys returns the value of GROUPING(args), which has a bit for each argument that is not among the present keys.
// It reports false unless all arguments are keys.
func absentKeys(args, keys, present []*algebra.Expr) (bits int, ok bool) {
	const maxBits = 62
	for _, arg := range args {
		if !slices.ContainsFunc(keys, arg.Equal) {
			return 0, false
		}

		bits <<= 1
		if !slices.ContainsFunc(present, arg.Equal) {
			bits++
		}
	}
	return bits, len(args) > 0 && len(args) <= maxBits
}

// mergeSource undoes enclose, for a block whose only source is the enclosure. That is nil if nothing was enclosed.
func mergeSource(q *algebra.Query, enclosure *algebra.Source) *algebra.Query {
	if enclosure == nil {
		return q
	}

	rows := enclosure.Query
	merged := q.Replace(func(e *algebra.Expr) *algebra.Expr {
		if e.IsColumnOf(enclosure) {
			return rows.Select[e.Position()].Expr
		}
		return nil
	})
	merged.From = rows.From
	merged.Where = slices.Concat(rows.Where, merged.Where)
	return merged
}
