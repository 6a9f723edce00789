package lineage

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// derivedTable is an uncertain subquery in FROM.
type derivedTable struct {
	// ref numbers the terms' reference to its groups, and hash is its column that identifies them.
	ref  int
	hash *expr
	// estimated marks its outputs that are values of those groups.
	estimated []bool
}

// value returns the number of the value that holds an estimated output.
func (d derivedTable) value(output int) int {
	before := 0
	for _, estimated := range d.estimated[:output] {
		if estimated {
			before++
		}
	}
	return before
}

// compileFrom gives the terms their sources, units and joined references.
func (b *block) compileFrom() {
	terms := b.terms.relation
	if b.domain != nil {
		terms.Query.From = append(terms.Query.From, b.domain.scan())
	}

	for _, original := range b.q.From {
		s := new(*original) // The plan is not ours to change.
		terms.Query.From = append(terms.Query.From, s)

		switch d := slices.Index(b.c.sampled, s.Table); {
		case d >= 0:
			b.Scans = append(b.Scans, d)
			b.units = append(b.units, terms.Output(b.c.unitColumn(s, b.c.Designs[d])))
		case b.c.sampled.Reads(s):
			b.joinDerived(s)
		case s.Query != nil && slices.ContainsFunc(s.Query.Free(), b.varies):
			b.c.unsupported(correlatedWithEstimate)
		}
	}
}

// joinDerived makes each term refer to a group of a subquery in FROM.
func (b *block) joinDerived(s *algebra.Source) {
	estimated := b.c.sampled.Estimated(s.Query)
	children, correlated := b.c.compileDerived(s, b)
	if b.c.err != nil {
		return
	}

	terms := b.terms.relation
	hash := sourceColumn(s.ID, algebra.ColumnName(len(estimated)))
	if correlated {
		domainHash := sourceColumn(s.ID, algebra.ColumnName(len(estimated)+1))
		terms.Query.Where = append(terms.Query.Where, algebra.Op("=", domainHash, b.domain.Column(0)))
	}

	link := terms.Output(hash)
	ref := circuit.Ref{Joined: true}
	for _, child := range children {
		ref.Blocks = append(ref.Blocks, child.Block)
	}
	b.derived[s.ID] = derivedTable{ref: b.terms.addRef(link, ref), hash: hash, estimated: estimated}

	mayDropGroups := len(b.q.From)+len(b.q.Where) > 1
	for _, child := range children {
		var needed *algebra.Query
		if mayDropGroups {
			needed = terms.selecting(link)
		}
		child.readers = append(child.readers, needed)
	}
}

// compileWhere leaves the certain conditions to the engine, and compiles the others.
func (b *block) compileWhere() {
	for _, predicate := range b.q.Where {
		if !b.uncertain(predicate) {
			b.filterInEngine(predicate)
			continue
		}

		b.c.Conditions = append(b.c.Conditions, circuit.Condition{Expr: b.c.original(predicate), Block: b.Block})
		node := b.terms.build(predicate)
		b.Term.Conditions = append(b.Term.Conditions, node)
		if b.c.err == nil && needsMatch(predicate) {
			b.fetchOnlyMatched(node)
		}
	}
}

func (b *block) filterInEngine(predicate *expr) {
	terms := b.terms.relation.Query
	if s := antiJoin(predicate); s != nil && len(terms.From) > 0 {
		terms.From = append(terms.From, s)
		return
	}
	terms.Where = append(terms.Where, predicate)
}

// antiJoin returns the join for a plain NOT EXISTS, or nil. DuckDB can build
// that join from its smaller side, which it does not do for the subquery.
func antiJoin(predicate *expr) *algebra.Source {
	if !predicate.Is(algebra.KindOperator, "NOT") || predicate.Args[0].Kind != algebra.KindExists {
		return nil
	}
	q := predicate.Args[0].From.Query
	if q == nil || q.Grouped || q.Limited() || len(q.Where) == 0 {
		return nil
	}

	readsOneTable := len(q.From) == 1 && q.From[0].Table != nil && len(slices.Collect(q.Sources())) == 1
	if !readsOneTable {
		return nil
	}
	return &algebra.Source{ID: q.From[0].ID, Table: q.From[0].Table, Anti: true, On: q.Where}
}

// needsMatch reports whether a predicate is an EXISTS that fails if its subquery has no term.
func needsMatch(predicate *expr) bool {
	return predicate.Kind == algebra.KindExists &&
		slices.ContainsFunc(predicate.From.Query.Having, algebra.NotEmpty().Equal)
}

// fetchOnlyMatched leaves out the terms for which an EXISTS finds no row in the sample. No resample has one either.
func (b *block) fetchOnlyMatched(exists *formula.Node) {
	leaf, _ := exists.Leaf()
	ref := b.Term.Leaves[leaf].Index
	child := b.c.blocks[b.Term.Refs[ref].Blocks[0].ID]

	childTerms := child.terms.relation
	matches := childTerms.selecting(childTerms.Output(child.hash))
	b.fetchIf = append(b.fetchIf, among(b.terms.refs[ref], matches))
}
