package unseen

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/moments"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

// After an append, the sample has all new rows and may have missed any old one. So a value that it has only new rows
// for is exact just if no old row can add to it. The draw's strata and domains often prove that:
//
//	WHERE ts >= '2026-01-01'             if the greatest old ts is less
//	GROUP BY date_trunc('month', ts)     for the months after that
//	GROUP BY region                      for a region that is not among the old values

// OnlyNew implements design.Inspector.
func (in *Inspector) OnlyNew(q *algebra.Query, keys []*expr) *expr {
	if in.appended() != nil && q.Sets == nil && in.GroupsAreStrata(q) {
		return always
	}
	return in.NoOldRows(q, keys)
}

// NoOldRows returns a condition under which no old row that the sample could miss is in a group, or nil.
// It is never NULL, and reads only keys, which stand for those of the block.
func (in *Inspector) NoOldRows(q *algebra.Query, keys []*expr) *expr {
	if in.appended() == nil || q.Sets != nil {
		return nil
	}

	block := &algebra.Query{From: q.From, Where: q.Where, Keys: q.Keys}
	block = inline(block, func(_ *algebra.Query, s *algebra.Source) bool {
		return !s.Left && in.readsSample(s) && !s.Query.Union && s.Query.Sets == nil
	})[0]

	scan := in.onlyScan(block)
	if scan == nil {
		return nil
	}
	if in.omitsOldRows(block) {
		return always
	}

	proofs := []*expr{in.inNoSampledStratum(block, scan, keys)}
	for _, column := range keyColumns(block, scan) {
		proofs = append(proofs, in.ofNoOldValue(block, scan, column, keys))
	}
	if proof := anyOf(proofs...); !proof.Equal(never) {
		return proof
	}
	return nil
}

// ReadsOnlyNewRows reports whether no old row can bear on the plan's answer, which is then exact.
func (in *Inspector) ReadsOnlyNewRows() bool {
	scansSample := func(s *algebra.Source) bool { return in.designOf(s.Table) != nil }
	mayReadOldRows := func(q *algebra.Query) bool {
		return slices.ContainsFunc(q.From, scansSample) && !in.omitsOldRows(q)
	}
	return in.appended() != nil && !slices.ContainsFunc(blocksOf(in.plan), mayReadOldRows)
}

// omitsOldRows reports whether a block's conditions let only appended rows pass, so that the sample has them all.
func (in *Inspector) omitsOldRows(q *algebra.Query) bool {
	scan := in.onlyScan(q)
	return in.appended() != nil && scan != nil && in.project(q, scan).isEmpty()
}

// appended returns the plan's design if it has a stratum of appended rows, and else nil.
func (in *Inspector) appended() *design.Design {
	if len(in.designs) != 1 || in.designs[0].Appended == nil {
		return nil
	}
	return in.designs[0]
}

// onlyScan returns the scan of a sample if no other of the block's sources reads one, and else nil.
func (in *Inspector) onlyScan(q *algebra.Query) *algebra.Source {
	sampled := slices.DeleteFunc(slices.Clone(q.From), func(s *algebra.Source) bool { return !in.readsSample(s) })
	if len(sampled) != 1 || design.Of(in.designs, sampled[0]) == nil || isOptional(q, sampled[0]) {
		return nil
	}
	return sampled[0]
}

// isOptional reports whether an outer join can give a source's columns NULLs that none of its rows has.
func isOptional(q *algebra.Query, s *algebra.Source) bool {
	return s.Left || slices.ContainsFunc(q.From, func(other *algebra.Source) bool { return other.Full })
}

// inNoSampledStratum returns a condition on the keys under which no row of a stratum that was sampled is in a group.
func (in *Inspector) inNoSampledStratum(q *algebra.Query, scan *algebra.Source, keys []*expr) *expr {
	d := in.appended().Drawn()
	if !d.Stratified() {
		return never
	}

	strata := strataOf(d, scan)
	strata.Where = []*expr{algebra.Op("<>", design.Column(scan, design.WeightColumn), one)}
	return in.project(q, scan, d.StratifiedBy...).outside(strata, keys)
}

// ofNoOldValue returns a condition on the keys under which no old value of a column leads to a group.
func (in *Inspector) ofNoOldValue(q *algebra.Query, scan *algebra.Source, column *expr, keys []*expr) *expr {
	old := in.oldDomain(column)
	p := in.project(q, scan, column.Name)
	if values := old.listed(); values != nil {
		return p.outside(values, keys)
	}

	var proofs []*expr
	for i, key := range q.Keys {
		if ends := old.ends(key); ends != nil {
			proofs = append(proofs, beyond(keys[i], ends))
		}
	}

	known := pick(q.Keys, p.knownKeys())
	if len(proofs) < len(known) {
		if days := old.days(slices.Concat(known, p.over(nil).Where, conditionsOfJoins(p))...); days != nil {
			proofs = append(proofs, p.outside(days, keys))
		}
	}
	return anyOf(proofs...)
}

func conditionsOfJoins(p *projection) []*expr { return conditionsOf(&algebra.Query{From: p.joined}) }

// beyond returns the condition that a value is greater than both ends, or less. It is never NULL.
func beyond(value *expr, ends []*expr) *expr {
	both := func(comparison string) *expr {
		return allOf(algebra.Op(comparison, value, ends[0]), algebra.Op(comparison, value, ends[1]))
	}
	return falseIfNull(anyOf(both(">"), both("<")))
}

// outside returns the condition that the known keys have none of the values that they take over a domain.
// It compares hashes, whose collisions can only withhold a proof.
func (p *projection) outside(domain *algebra.Query, keys []*expr) *expr {
	positions := p.knownKeys()
	known := pick(p.q.Keys, positions)
	probe := p.over(domain)
	if len(known)+len(probe.Where) == 0 || p.in.engine.Server != nil || !p.joinsCheaply() || p.in.collates(known...) {
		return never
	}

	probe.Distinct = true
	probe.Select = outputs(moments.GroupHash(append(known, zero)))
	probe.Limit = integer(maxCachedRows)
	rows, ok := p.in.fetchOnce(probe)
	switch {
	case !ok || len(rows) == maxCachedRows:
		return never
	case len(rows) == 0:
		return always
	case len(known) == 0:
		return never
	}

	hashes := make([]int64, len(rows))
	for i, row := range rows {
		hashes[i] = int64(plain.Float(row[0]))
	}
	slices.Sort(hashes) // Answers are cached by their SQL.

	absent := algebra.Op("NOT IN", moments.GroupHash(append(pick(keys, positions), zero)))
	for _, hash := range hashes {
		absent.Args = append(absent.Args, integer(hash))
	}
	return absent
}

// collates reports whether some expressions may take different texts for equal.
func (in *Inspector) collates(exprs ...*expr) bool {
	collates, err := in.engine.Collates(in.ctx)
	hasCollation := func(e *expr) bool { return e.Has(algebra.KindCollate) }
	return collates || err != nil || slices.ContainsFunc(exprs, hasCollation)
}

// oldRowMayMeet returns false if the domain of a column shows that no old row meets a condition, and else true.
// With fails, it is whether the condition can be false or NULL in an old row.
func (p *projection) oldRowMayMeet(condition *expr, fails bool) *expr {
	if p.in.appended() == nil || p.scan.Table != p.in.appended().Table || isOptional(p.q, p.scan) {
		return always
	}

	columns := keyColumns(&algebra.Query{Keys: []*expr{condition}}, p.scan)
	if len(columns) != 1 {
		return always
	}
	alone := &projection{in: p.in, q: p.q, scan: p.scan, columns: []string{columns[0].Name}}
	if !alone.knows(condition) {
		return always
	}

	probe := p.in.oldDomain(columns[0]).meeting(condition, fails)
	if probe == nil {
		return always
	}
	if rows, ok := p.in.fetchOnce(probe); ok && len(rows) == 0 {
		return never
	}
	return always
}

// fetchOnce runs a probe at most once in a call. It returns false if that has failed, and so proves nothing.
func (in *Inspector) fetchOnce(probe *algebra.Query) ([][]any, bool) {
	text, _ := backend.Render(probe)
	found, known := in.proofs[text]
	if !known {
		found.rows, found.err = in.fetchCached(probe)
		in.proofs[text] = found
	}
	return found.rows, found.err == nil
}

// fetched is what a probe has returned.
type fetched struct {
	rows [][]any
	err  error
}

// rowWeight returns the weight of a block's rows if some of them may be appended, and else nil.
func (in *Inspector) rowWeight(q *algebra.Query) *expr {
	if in.appended() == nil {
		return nil
	}

	for _, scan := range q.From {
		if design.Of(in.designs, scan) != nil {
			return design.Column(scan, design.WeightColumn)
		}
	}
	for e := range q.Expressions() {
		if e.Weight != nil {
			return e.Weight
		}
	}
	return nil
}

// isSampled returns the condition that a row of a block was left to chance, as no appended one is.
func (in *Inspector) isSampled(q *algebra.Query) *expr {
	if weight := in.rowWeight(q); weight != nil {
		return algebra.Op("COALESCE", algebra.Op(">", weight, one), always)
	}
	return always
}
