package unseen

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// ThinBranch returns the finding that a group of at least largeGroup rows has hardly any from one sampled branch
// of a union, or nil. The group then looks well supported, although that branch may add as much as the others:
//
//	SELECT sum(v) FROM (
//		SELECT amount AS v FROM tx WHERE kind = 'sale'
//		UNION ALL SELECT -amount FROM tx WHERE kind = 'chargeback')
func (in *Inspector) ThinBranch(largeGroup int) (*Finding, error) {
	for _, q := range blocksOf(in.plan) {
		if !q.Has(algebra.KindAggregate) {
			continue
		}

		for i, s := range q.From {
			isUnionAll := s.Query != nil && s.Query.Union && s.Query.Combine == ""
			if !isUnionAll || !in.readsSample(s) || len(q.Free()) > 0 {
				continue
			}
			if len(s.Query.From) > MaxChecks {
				return nil, ErrTooMany
			}

			thin, err := in.hasThinBranch(q, i, largeGroup)
			if err != nil {
				return nil, err
			}
			if thin {
				const reason = "a branch of a union has too few sampled rows in some group to tell what it adds"
				return &Finding{Code: codeFewRows, Reason: reason, Severity: Unsound}, nil
			}
		}
	}
	return nil, nil
}

// hasThinBranch reports whether a branch of the union at this index of the block's sources is rare in a large group.
func (in *Inspector) hasThinBranch(q *algebra.Query, index, largeGroup int) (bool, error) {
	block := (&algebra.Query{From: q.From, Where: q.Where, Grouped: true, Keys: q.Keys}).Clone()
	union := block.From[index]
	cannotNumber := func(branch *algebra.Source) bool { return branch.Query == nil || branch.Query.Union }
	if slices.ContainsFunc(union.Query.From, cannotNumber) {
		return false, nil
	}

	branchNumber := union.UnionOutput(algebra.Integer)
	groups := algebra.IDsAfter(q).Subquery(block)

	var thin []*expr
	for number, branch := range union.Query.From {
		hasOneRow := branch.Query.Grouped && len(branch.Query.Keys) == 0
		merged := block.WithBranch(index, branch).Merged(index)
		if !in.readsSample(branch) || hasOneRow || in.omitsOldRows(merged) {
			continue
		}

		rows := groups.Output(countWhere(allOf(algebra.Op("=", branchNumber, integer(number)), in.isSampled(q))))
		conditions := []*expr{algebra.Op("<", rows, integer(Rare))}

		// A key that is constant in the branch rules it out of other groups.
		for k, key := range merged.Keys {
			if key.Constant() {
				conditions = append(conditions, algebra.Op("IS NOT DISTINCT FROM", groups.Output(block.Keys[k]), key))
			}
		}
		thin = append(thin, allOf(conditions...))
	}

	isLarge := algebra.Op(">=", groups.Output(countWhere(in.isSampled(q))), integer(largeGroup))
	probe := &algebra.Query{From: []*algebra.Source{groups}, Where: []*expr{isLarge, anyOf(thin...)}, Limit: one}
	found, err := in.fetch(probe)
	return len(found) > 0, err
}
