package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/moments"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
	"github.com/abmq/abmq/internal/stages/random"
)

// maxMoments bounds the numbers that a scan returns for each cell.
const maxMoments = 600

// scan is one statement of the wide stage. It returns a row for each cell and stratum.
type scan struct {
	design *design.Design
	inputs []*boundInput
	// joins is set if some of the inputs lack those of the first.
	joins *optionalJoins

	// rows holds its tables, conditions and keys. The last key is the stratum, if there are several.
	rows *algebra.Query
	// sums holds the variables of all its inputs, and the terms whose moments it returns.
	sums symbolicSums
	// perUnit is true if a unit's rows in a cell must be summed first.
	perUnit bool

	// statement returns the keys, and then the numbers. slots says where the moments stand among those.
	statement *algebra.Query
	slots     *random.Scan
	// hash is the slot of a hash of the cell's keys, which is set only if cells may share units.
	hash int
	// pruned is true if small groups have been left out. The engine returns at most mostOfPartition, unless 0.
	pruned          bool
	mostOfPartition int
	// smallPasses, unless absent, is the slot that is 1 if a small group passes HAVING.
	smallPasses int
	// hasRest is true if the statement also tells the moments of all that it leaves out.
	hasRest bool

	// cells is filled when they are first needed, and types then holds those of the keys.
	fetched bool
	cells   []*cell
	types   []string
}

// placement says where a scan has an input's values. absent stands for a key or a slot that it does not need.
type placement struct {
	scan *scan
	// These are positions among the scan's keys. flag is the condition that a cell's rows are the input's,
	// and passes that they meet its uncertain conditions. lookupRows holds the number of the row of each lookup.
	keyColumns   []int
	flag, passes int
	lookupRows   []int

	// terms holds the scan's number of each term of the block, and hits the slot that counts where it is not 0.
	terms, hits map[int]int
	// onlyNew is the slot that is 1 if a cell's group has no old rows unless the sample has some.
	onlyNew int
	// movedSlots holds the slot of each term's sum with a threshold at a score.
	movedSlots map[movedTerm]int
}

type movedTerm struct {
	move
	term int
}

const absent = -1

// scanWriter builds the statement of a scan.
type scanWriter struct {
	*scan
	x      *run
	layout *moments.Layout
	// numbers collects the numeric columns in its select list.
	numbers *algebra.Query
}

func (x *run) writeScan(s *scan) {
	w := &scanWriter{scan: s, x: x, numbers: &algebra.Query{}}
	s.smallPasses = absent
	guards := w.writeRows()

	// The layout must know every variable, so all terms are restated before any is asked for.
	movedTerms := make([]map[movedTerm]formula.Monomial, len(s.inputs))
	for i, b := range s.inputs {
		movedTerms[i] = w.addTerms(b, guards[i])
	}

	first := s.inputs[0]
	s.perUnit = first.overlaps && x.fansOut(first.input, first.keys())
	w.layout = s.newLayout(s.perUnit, false)
	w.addMoments()
	for i, b := range s.inputs {
		w.addHits(b)
		w.addOnlyNew(b)
		w.addMovedSums(b, movedTerms[i])
	}
	w.finish()
}

// writeRows sets the scan's tables, conditions and keys. It returns each input's guard: a condition that all its rows
// meet, or nil. That is repeated in many expressions, and so has no subquery, which the engine would run for each.
func (w *scanWriter) writeRows() (guards []*expr) {
	w.rows = &algebra.Query{From: slices.Clone(w.inputs[0].rows.From)}
	conditions := each(len(w.inputs), func(i int) []*expr { return w.inputs[i].allInScan(w.inputs[i].where) })
	if w.joins != nil {
		w.rows.From = slices.Clone(w.joins.from)
		for i, b := range w.inputs {
			if !b.joinsNothing() {
				conditions[i] = w.joins.restate(conditions[i])
			}
		}
	}

	for _, condition := range conditions[0] {
		if !slices.ContainsFunc(conditions, func(own []*expr) bool { return !contains(own, condition) }) {
			w.rows.Where = append(w.rows.Where, condition)
		}
	}

	for i, b := range w.inputs {
		w.rows.From = append(w.rows.From, (&algebra.Query{From: b.joined()}).Renumbered(b.renamed).From...)

		own := slices.DeleteFunc(conditions[i], func(e *expr) bool { return contains(w.rows.Where, e) })
		b.flag = absent
		if len(own) > 0 {
			b.flag = w.key(conjunction(own))
		}

		guards = append(guards, nil)
		if plain := slices.DeleteFunc(slices.Clone(own), hasSubquery); len(plain) > 0 {
			guards[i] = conjunction(plain)
		}
		w.addKeys(b, guards[i])
	}

	if !slices.Contains(guards, nil) {
		w.rows.Where = append(w.rows.Where, algebra.Op("OR", guards...))
	}
	if isStratified(w.design) {
		w.rows.Keys = append(w.rows.Keys, design.Column(w.inputs[0].sampleScan(), design.StratumColumn))
	}
	return guards
}

func hasSubquery(e *expr) bool { return e.Contains(func(n *expr) bool { return n.From != nil }) }

func isStratified(d *design.Design) bool { return len(d.Strata) > 1 }

// addKeys groups the scan by all that an input tells its rows apart by. In the rows of other inputs its keys are NULL,
// so that they neither multiply the cells nor fail on a value that its conditions exclude.
func (w *scanWriter) addKeys(b *boundInput, guard *expr) {
	b.passes = absent
	if len(b.uncertain) > 0 {
		b.passes = w.key(guarded(guard, conjunction(b.allInScan(b.uncertain))))
	}

	for _, key := range b.allInScan(b.keys()) {
		lacksKey := func(other *boundInput) bool { return !contains(other.allInScan(other.keys()), key) }
		if key.Kind != algebra.KindColumn || slices.ContainsFunc(w.inputs, lacksKey) {
			key = guarded(guard, key)
		}
		b.keyColumns = append(b.keyColumns, w.key(key))
	}

	for _, l := range b.lookups {
		position := absent
		if l.source != nil {
			position = w.key(guarded(guard, l.source.Column(0)))
		}
		b.lookupRows = append(b.lookupRows, position)
	}
}

func guarded(guard, e *expr) *expr {
	if guard == nil {
		return e
	}
	return algebra.When(guard, e)
}

// key returns the position of a key, which it adds if it is new.
func (w *scanWriter) key(e *expr) int {
	if !contains(w.rows.Keys, e) {
		w.rows.Keys = append(w.rows.Keys, e)
	}
	return slices.IndexFunc(w.rows.Keys, e.Equal)
}

// addTerms numbers those of an input. It returns each of them at each move of a threshold that it depends on.
func (w *scanWriter) addTerms(b *boundInput, guard *expr) map[movedTerm]formula.Monomial {
	b.terms = map[int]int{}
	moved := map[movedTerm]formula.Monomial{}

	for _, term := range usedTerms(w.x.usedAggregates(b), b.block) {
		b.terms[term] = w.sums.number(w.restate(b, term, guard, nil))

		for _, m := range b.moves() {
			if !b.dependsOn(term, m) {
				continue
			}

			restated := w.restate(b, term, guard, m)
			if len(b.uncertain) > 0 {
				passes := b.inScan(algebra.When(conjunction(b.uncertain), algebra.Integer(1)), m)
				restated = restated.Times(formula.Monomial{w.sums.add(guarded(guard, passes), false): 0})
			}
			moved[movedTerm{*m, term}] = restated
		}
	}
	return moved
}

// dependsOn reports whether a term's sum changes with a threshold.
func (b *boundInput) dependsOn(term int, m *move) bool {
	read := slices.Clone(b.uncertain)
	for v := range b.block.sums.terms[term] {
		read = append(read, b.variable(v))
	}
	return slices.ContainsFunc(read, func(e *expr) bool { return readsColumn(e, m.lookup.threshold(m.threshold)) })
}

// restate returns a term of an input over the scan's variables.
func (w *scanWriter) restate(b *boundInput, term int, guard *expr, m *move) formula.Monomial {
	own := b.block.sums.terms[term]
	restated := formula.Monomial{}
	for _, v := range own.Variables() {
		variable := b.block.sums.variables[v]
		value := b.inScan(b.variable(v), m)
		if shift := w.x.centre(variable); shift != nil {
			value = algebra.Op("-", algebra.Double(value), shift)
		}
		if value.Kind != algebra.KindColumn {
			value = guarded(guard, value)
		}
		restated[w.sums.add(value, variable.weight)] += own[v]
	}
	return restated
}

// newLayout starts the levels of a query over the scan's rows. With perUnit, those sum each unit's rows first.
// If the units are to be matched with those of another scan, they must be told apart in the same way.
func (s *scan) newLayout(perUnit, matched bool) *moments.Layout {
	rows := s.rows
	var units []*expr
	if perUnit {
		sample := s.inputs[0].sampleScan()
		key := scale.CarriedKey(rows, sample, s.design)

		var unit *expr
		rows, unit = moments.NumberUnits(rows, sample, s.design)
		if len(key) == 1 && !matched {
			unit = key[0]
		}
		units = []*expr{unit}
	}

	layout := moments.NewLayout(rows, units, nil, false)
	for _, v := range s.sums.variables {
		if v.weight {
			layout.Weight(v.value)
		} else {
			layout.Variable(v.value, false)
		}
	}
	return layout
}

func (w *scanWriter) slot(column *expr) int { return w.numbers.AddOutput(column) }

// addMoments asks for the first three moments of each term, and for the cross moments of those that meet.
func (w *scanWriter) addMoments() {
	terms := w.sums.terms
	s := &random.Scan{Sample: w.x.samples[w.design], Overlaps: w.inputs[0].overlaps}
	s.Units = w.slot(w.layout.Support(formula.Monomial{}))

	covary := w.termSets(w.x.covarying(w.scan))
	inOneValue := w.termSets(append(slices.Clone(w.x.outputs), w.x.conditions))
	for i, a := range terms {
		s.First = append(s.First, w.slot(w.layout.Moment(a)))
		s.Support = append(s.Support, w.slot(w.layout.Support(w.sums.countOf(a))))

		second, third := make([]int, i+1), make([][]int, i+1)
		for j, b := range terms[:i+1] {
			second[j] = w.momentIf(covary.haveAll(i, j), a, b)
			third[j] = each(j+1, func(k int) int { return w.momentIf(inOneValue.haveAll(i, j, k), a, b, terms[k]) })
		}
		s.Second = append(s.Second, second)
		s.Third = append(s.Third, third)
	}
	w.slots = s
}

func (w *scanWriter) momentIf(needed bool, terms ...formula.Monomial) int {
	if len(w.numbers.Select) > maxMoments {
		w.x.unsupported("a query that combines so many aggregates")
	}
	if !needed || w.x.err != nil {
		return random.Unknown
	}
	return w.slot(w.layout.Moment(terms...))
}

// termSets holds sets of a scan's terms.
type termSets [][]int

// termSets returns the terms that each set of aggregates has in the scan. Those of one aggregate are always a set.
func (s *scan) termSets(sets []aggregates) (out termSets) {
	for _, b := range s.inputs {
		for _, a := range b.block.aggregates {
			sets = append(slices.Clip(sets), aggregates{a})
		}
	}
	return each(len(sets), func(i int) []int { return s.termsOf(sets[i]) })
}

func (s *scan) termsOf(set aggregates) (terms []int) {
	for _, b := range s.inputs {
		for _, term := range usedTerms(set, b.block) {
			if number, used := b.terms[term]; used {
				terms = append(terms, number)
			}
		}
	}
	return terms
}

func (sets termSets) haveAll(terms ...int) bool {
	return slices.ContainsFunc(sets, func(set []int) bool {
		return !slices.ContainsFunc(terms, func(term int) bool { return !slices.Contains(set, term) })
	})
}

// addHits counts the units in which each conditional sum is not 0.
func (w *scanWriter) addHits(b *boundInput) {
	b.hits = map[int]int{}
	sums := &b.block.sums
	for term := range sums.terms {
		number, used := b.terms[term]
		arguments := sums.arguments(sums.terms[term])
		if !used || len(arguments) != 1 || sums.counts(sums.terms[term]) {
			continue
		}

		if w.x.Inspector.Conditional(b.rows, b.variable(arguments[0])) && !b.isIndicator(arguments[0]) {
			b.hits[term] = w.slot(w.layout.NonZeroUnits(w.sums.arguments(w.sums.terms[number])[0]))
		}
	}
}

func (w *scanWriter) addOnlyNew(b *boundInput) {
	rows := b.inspectedRows()
	rows.Keys = b.keys()

	b.onlyNew = absent
	if condition := w.x.Inspector.OnlyNew(rows, pick(w.layout.Keys, b.keyColumns, nil)); condition != nil {
		b.onlyNew = w.slot(algebra.Double(condition))
	}
}

func (w *scanWriter) addMovedSums(b *boundInput, terms map[movedTerm]formula.Monomial) {
	b.movedSlots = map[movedTerm]int{}
	for _, m := range b.moves() {
		for term := range b.block.sums.terms {
			if restated, moved := terms[movedTerm{*m, term}]; moved {
				b.movedSlots[movedTerm{*m, term}] = w.momentIf(true, restated)
			}
		}
	}
}

// finish puts the keys and the numbers into one statement.
func (w *scanWriter) finish() {
	if w.slots.Sample.Overlaps {
		w.hash = w.slot(w.hashOf(w.layout.Keys))
	}

	q := &algebra.Query{From: []*algebra.Source{w.layout.Groups}, Limit: algebra.Integer(w.x.maxCells() + 1)}
	for _, key := range w.layout.Keys {
		q.Select = append(q.Select, algebra.Output{Expr: key})
	}
	q.Select = append(q.Select, w.numbers.Select...)
	w.statement = moments.Compact(w.prune(q), w.x.Designs)
}

// cellKeys returns those of a level's keys that tell the cells apart, which the stratum does not.
func (s *scan) cellKeys(keys []*expr) []*expr {
	if isStratified(s.design) {
		return keys[:len(s.rows.Keys)-1]
	}
	return keys[:len(s.rows.Keys)]
}

// hashOf returns a number that tells the cells apart, given the keys of a level.
func (s *scan) hashOf(keys []*expr) *expr {
	if len(s.cellKeys(keys)) == 0 {
		return algebra.Integer(0)
	}
	return moments.GroupHash(s.cellKeys(keys))
}

// firstStatement returns that of the first scan, or the order statistics that come before it.
func (x *run) firstStatement() *algebra.Query {
	if len(x.scans) == 0 {
		return nil
	}

	s := x.scans[0]
	for _, a := range s.inputs[0].block.aggregates {
		if a.quantile != nil && (!x.isIndependent(a, s.inputs[0]) || s.onlyCounts()) {
			return x.quantileStatement(s.inputs[0], a.quantile)
		}
	}
	return s.statement
}
