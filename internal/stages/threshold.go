package stages

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/internal/stages/random"
)

// A sum over the rows above a threshold varies in two ways. Its rows are drawn more or less often, and the threshold
// moves. The scan gives the first at the threshold's estimate, and the second from the sums at other thresholds.
// What the two do together is of a smaller order, and enters as noise.

const (
	// maxBend is the most that a sum may bend away from a line between the coarse scores, in its own standard errors.
	maxBend = 0.6
	// maxOwnBias is the most bias, in standard errors, from rows that help to make the threshold which they are
	// compared with. It is up to one unit for each threshold, shared among the groups by their parts of its units.
	maxOwnBias = 0.3
)

// solvedParameter is a parameter in the model of the whole query, where it has its covariance with the other sums.
type solvedParameter struct {
	*table
	// rowsByKey finds a row by its keys.
	rowsByKey map[string]int
}

// solveParameters runs the narrow stage of each of the block's parameters.
func (g *grouping) solveParameters() {
	for _, in := range g.block.inputs {
		for _, pm := range in.parameters {
			t := g.x.block(pm.query, nil)
			solved := &solvedParameter{table: t, rowsByKey: map[string]int{}}
			for _, c := range t.columns[:pm.keys+pm.certain] {
				g.x.comparable(c)
			}
			if !g.x.idle() {
				for i, key := range keysOfRows(t, pm.keys) {
					solved.rowsByKey[key] = i
				}
			}

			for i, c := range t.columns[pm.keys+pm.certain:] {
				g.thresholdReads = g.thresholdReads.and(c.reads)
				t.columns[pm.keys+pm.certain+i] = estimates(g.x.asNumbers(c), c.traits)
			}
			g.parameters[pm] = solved
			g.selected = g.selected || t.selected
			g.x.aggregatesGroups = true
		}
	}
}

// noteThresholds records the block's conditions on its parameters.
func (g *grouping) noteThresholds() {
	if len(g.parameters) == 0 {
		return
	}

	varies := g.x.sampled.Varying(g.block.query)
	for _, condition := range g.block.query.Where {
		if varies(condition) {
			g.x.noteSolved(condition, "threshold slices")
		}
	}
}

// addCell adds one of an input, unless its rows match a row of a parameter that is never present.
func (g *grouping) addCell(b *boundInput, c *cell) {
	added := inputCell{cell: c, input: b, present: random.True}
	for i, l := range b.lookups {
		row := matchedRow(l, c, b.lookupRows[i])
		added.lookupRows = append(added.lookupRows, row)
		if row == noRow {
			if l.join == scalarJoin {
				g.x.fail(needsRows("a correlated subquery has no sampled row for some row"))
			}
			continue
		}

		solved := g.parameters[l.parameter]
		own, known := solved.rowsByKey[l.rowKeys[row]]
		if !known {
			return
		}
		added.present = random.And(added.present, solved.rows[own].present)
	}
	g.cells = append(g.cells, added)
}

// matchedRow returns the row of a lookup that a cell's rows match, given the position of that among its keys.
func matchedRow(l *lookup, c *cell, position int) int {
	switch {
	case position == absent && len(l.rowKeys) > 0:
		return 0
	case position == absent || c.keys[position] == nil:
		return noRow
	}
	return int(plain.Float(c.keys[position]))
}

// noiseSource names the noise of one threshold in one group.
type noiseSource struct {
	group     int
	lookup    *lookup
	threshold int
}

// responses returns how the sum of a term in a group moves with each threshold.
func (g *grouping) responses(group, term int, total *random.Value) (changes []*random.Value) {
	for _, b := range g.x.bound[g.block] {
		for i, l := range b.lookups {
			for threshold := range l.moved {
				if _, moves := b.movedSlots[movedTerm{move{l, threshold, 0}, term}]; moves {
					r := g.newResponse(b, i, threshold, group, term)
					changes = append(changes, g.changes(r, total, noiseSource{group, l, threshold})...)
				}
			}
		}
	}
	return changes
}

// response is how far a group's sum has moved at each score of one threshold.
type response struct {
	lookup    *lookup
	threshold int
	// rows holds those of the lookup that the group's rows match, and moves the change at each score for each.
	rows  []int
	moves [][]float64
	// units counts those of the group that match each row.
	units []float64
	// squares adds the squares of what each unit adds to the sum itself.
	squares float64
}

func (g *grouping) newResponse(b *boundInput, lookup, threshold, group, term int) *response {
	l := b.lookups[lookup]
	r := &response{lookup: l, threshold: threshold}
	number := b.terms[term]

	for _, i := range g.members[group] {
		c := g.cells[i]
		if c.input != b || c.lookupRows[lookup] == noRow {
			continue
		}

		place := slices.Index(r.rows, c.lookupRows[lookup])
		if place < 0 {
			place = len(r.rows)
			r.rows = append(r.rows, c.lookupRows[lookup])
			r.moves = append(r.moves, make([]float64, len(l.moved[threshold])))
			r.units = append(r.units, 0)
		}
		r.units[place] += c.Sampled(c.Scan.Units)

		var own float64
		if c.passes(b) {
			own = c.Total(c.Scan.First[number])
			r.squares += c.Total(c.Scan.Second[number][number])
		}
		for score := range r.moves[place] {
			r.moves[place][score] += c.Total(b.movedSlots[movedTerm{move{l, threshold, score}, term}]) - own
		}
	}
	return r
}

// changes returns the values by which a response moves a total.
func (g *grouping) changes(r *response, total *random.Value, source noiseSource) (changes []*random.Value) {
	x, l := g.x, r.lookup
	solved := g.parameters[l.parameter]
	thresholds := solved.columns[l.keys+l.certain+r.threshold].values

	var bend, ownBias float64
	for i, row := range r.rows {
		value := thresholds[solved.rowsByKey[l.rowKeys[row]]]
		changes = append(changes, l.thresholds[r.threshold][row].Response(value, r.moves[i]))
		ownBias += min(r.units[i]/value.Units, 1)
		if !x.fine {
			bend += r.moves[i][0] + r.moves[i][1]
		}
	}

	if total.Units >= unseen.Small && math.Abs(bend) > maxBend*math.Sqrt(r.squares) {
		x.fail(errTies)
	}
	if len(r.rows) > 1 && ownBias > maxOwnBias*math.Sqrt(total.Units) {
		x.report(unseen.SmallGroups())
		x.leaveToRows("rows are compared with the thresholds of many groups")
	}

	// The rows near the threshold bend the line at random, and which of them pass is uncertain by about one.
	if g.noise[source][0] == nil {
		g.noise[source] = [2]*random.Value{random.Padding(), random.Padding()}
	}
	oneRow := math.Copysign(math.Sqrt(r.squares/max(total.Units, 1)), total.Point)
	return append(changes,
		random.Times(random.Number(bend/2), g.noise[source][0]),
		random.Times(random.Number(oneRow), g.noise[source][1]))
}
