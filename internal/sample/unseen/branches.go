package unseen

import (
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
)

// ThinBranch returns the finding that a group of at least so many rows has hardly any from one sampled branch
// of a union, or nil. The group then looks well supported, although that branch may add as much as the others:
//
//	SELECT sum(v) FROM (SELECT amount AS v FROM tx WHERE kind = 'sale' UNION ALL SELECT -amount FROM tx WHERE kind = 'chargeback')
func (in *Inspector) ThinBranch(large int) (*Finding, error) {
	for _, q := range blocksOf(in.plan) {
		if !q.Has(algebra.KindAggregate) {
			continue
		}

		for i, s := range q.From {
			if s.Query == nil || !s.Query.Union || !in.readsSample(s) || len(q.Free()) > 0 {
				continue
			}

			if len(s.Query.From) > MostChecks {
				return nil, ErrTooMany
			}
			thin, err := in.thinGroups(q, i, large)
			if err != nil {
				return nil, err
			}
			if thin {
				return &Finding{Code: "few_rows", Severity: Unsound, Reason: "a branch of a union has too few sampled rows in some group to tell what it adds"}, nil
			}
		}
	}
	return nil, nil
}

// thinGroups reports whether a branch of the block's numbered source is rare in a large group.
func (in *Inspector) thinGroups(q *algebra.Query, union, large int) (bool, error) {
	block := (&algebra.Query{From: q.From, Where: q.Where, Grouped: true, Keys: q.Keys}).Clone()
	source := block.From[union]
	if slices.ContainsFunc(source.Query.From, func(branch *algebra.Source) bool { return branch.Query == nil || branch.Query.Union }) {
		return false, nil
	}

	groups := algebra.IDsAfter(q).Subquery(block)
	tag := &expr{Kind: algebra.KindColumn, Source: source.ID, Name: algebra.ColumnName(len(source.Query.Select))}
	var thin []*expr
	for b, branch := range source.Query.From {
		number := algebra.Number(strconv.Itoa(b))
		branch.Query.Select = append(branch.Query.Select, algebra.Output{Expr: number})
		if !in.readsSample(branch) || branch.Query.Grouped && len(branch.Query.Keys) == 0 {
			continue
		}

		// A constant key rules the branch out of other groups.
		conditions := []*expr{algebra.Op("<", groups.Output(countWhere(algebra.Op("=", tag, number))), algebra.Number(strconv.Itoa(Rare)))}
		for k, key := range merged(withBranch(block, union, branch), union).Keys {
			if key.Constant() {
				conditions = append(conditions, algebra.Op("IS NOT DISTINCT FROM", groups.Output(block.Keys[k]), key))
			}
		}
		thin = append(thin, allOf(conditions...))
	}
	source.Query.Select = append(source.Query.Select, algebra.Output{Expr: source.Query.From[0].Column(len(source.Query.Select))})

	isLarge := algebra.Op(">=", groups.Output(algebra.Aggregate("count_star")), algebra.Number(strconv.Itoa(large)))
	rows, err := in.fetch(&algebra.Query{From: []*algebra.Source{groups}, Where: []*expr{isLarge, anyOf(thin...)}, Limit: one})
	return len(rows) > 0, err
}
