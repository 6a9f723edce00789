package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
)

// planScans binds the inputs of all wide blocks, and gives each a scan. Inputs that can share one do.
func (x *run) planScans() {
	var inputs []*boundInput
	for _, block := range x.analysis.blocks {
		for _, a := range block.aggregates {
			x.fail(a.lower())
		}
		for _, in := range block.inputs {
			b := x.bind(in)
			x.bound[block] = append(x.bound[block], b)
			inputs = append(inputs, b)
		}
	}
	if x.failed() {
		return
	}

	for _, joinsNothing := range []bool{false, true} { // A scan with joins can take in an input without.
		for _, b := range inputs {
			if b.joinsNothing() == joinsNothing {
				x.assign(b)
			}
		}
	}

	for _, s := range x.scans {
		sample := x.samples[s.design]
		sameSample := func(other *scan) bool { return other != s && other.design == s.design }
		sample.Overlaps = sample.Overlaps || s.inputs[0].overlaps || slices.ContainsFunc(x.scans, sameSample)
	}
	for _, s := range x.scans {
		x.writeScan(s)
	}
}

func (x *run) assign(b *boundInput) {
	for _, s := range x.scans {
		var aligned bool
		b.renamed, aligned = align(b.rows, s.inputs[0].rows)
		if aligned && x.canShare(s, b) || !aligned && x.makeRoom(s, b) {
			s.inputs = append(s.inputs, b)
			b.scan = s
			return
		}
	}

	b.renamed = nil
	b.scan = &scan{design: b.design, inputs: []*boundInput{b}}
	x.scans = append(x.scans, b.scan)
}

// makeRoom makes the joins of a scan optional, if it can then serve an input that has none and meets one of its own.
func (x *run) makeRoom(s *scan, b *boundInput) bool {
	first := s.inputs[0]
	if !b.joinsNothing() || b.design != s.design || b.overlaps || first.overlaps || !x.meetsScan(b, s) {
		return false
	}

	if s.joins == nil {
		s.joins = x.newOptionalJoins(first)
	}
	b.renamed = map[int]int{b.sampleScan().ID: first.sampleScan().ID}
	return s.joins != nil
}

func (x *run) meetsScan(b *boundInput, s *scan) bool {
	return slices.ContainsFunc(s.inputs, func(other *boundInput) bool { return x.meet(b.block, other.block) })
}

// align returns the IDs that make the sources in FROM of one block those of another, if they are the same.
func align(q, onto *algebra.Query) (ids map[int]int, same bool) {
	own, theirs := &algebra.Query{From: q.From}, &algebra.Query{From: onto.From}
	sources, others := own.AllSources(), theirs.AllSources()
	if !slices.EqualFunc(sources, others, func(a, b *algebra.Source) bool { return a.Table == b.Table }) {
		return nil, false
	}

	ids = map[int]int{}
	for i, s := range sources {
		ids[s.ID] = others[i].ID
	}
	ownText, _ := backend.Render(own.Renumbered(ids))
	theirText, _ := backend.Render(theirs)
	return ids, ownText == theirText
}

// canShare reports whether a scan can serve one more input, which reads the same tables.
func (x *run) canShare(s *scan, b *boundInput) bool {
	first := s.inputs[0]
	where, keys := b.allInScan(b.where), b.allInScan(b.keys())
	firstWhere := first.allInScan(first.where)

	// Cells that share units cannot be added up into other groups, since their cross moments are unknown.
	if b.overlaps || first.overlaps {
		unconditional := len(b.uncertain)+len(first.uncertain)+len(b.lookups)+len(first.lookups) == 0
		sameCells := sameSet(where, firstWhere) && sameSet(keys, first.allInScan(first.keys()))
		return b.overlaps == first.overlaps && unconditional && sameCells
	}

	if !sameSet(joinConditions(where, first.rows.From), joinConditions(firstWhere, first.rows.From)) {
		return false
	}

	// Unrelated keys multiply the cells, which pays only if the covariances are needed.
	var known []*expr
	for _, other := range s.inputs {
		known = append(known, other.allInScan(other.keys())...)
	}
	return includes(known, keys) || includes(keys, known) || x.meetsScan(b, s)
}

// joinConditions returns those that read more than one of the sources.
func joinConditions(conditions []*expr, sources []*algebra.Source) []*expr {
	return slices.DeleteFunc(slices.Clone(conditions), func(condition *expr) bool {
		read := slices.DeleteFunc(slices.Clone(sources), func(s *algebra.Source) bool { return !reads(condition, s) })
		return len(read) < 2
	})
}

func contains(set []*expr, e *expr) bool { return slices.ContainsFunc(set, e.Equal) }

// includes reports whether a set has all of some expressions.
func includes(set, subset []*expr) bool {
	return !slices.ContainsFunc(subset, func(e *expr) bool { return !contains(set, e) })
}

func sameSet(a, b []*expr) bool { return includes(a, b) && includes(b, a) }
