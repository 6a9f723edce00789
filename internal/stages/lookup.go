package stages

import (
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/internal/stages/random"
)

// maxLookupRows bounds the rows of a parameter.
const maxLookupRows = 5000

// The normal scores at which a scan takes each threshold, beside its estimate. Two give a line. The fine ones are for
// data with ties, where a sum moves in steps (Proposition 3 of Zeng and others).
var (
	coarseScores = []float64{-3.3, 3.3}
	fineScores   = each(25, func(i int) float64 { return float64(i-12) / 4 })
)

// lookup is a parameter that has been solved by itself.
type lookup struct {
	*parameter
	// rowKeys holds the keys of each row that may be present, and thresholds each threshold in each row.
	rowKeys    []string
	thresholds [][]random.Threshold

	// source joins its rows to the input's. It is nil if they are so few that they stand in the expressions.
	source *algebra.Source
	// columns holds what stands for each column of the parameter's stand-in,
	// and moved what stands for each threshold at each score. That is nil for one that is constant.
	columns []*expr
	moved   [][]*expr
}

// solveParameter runs both stages of a parameter's query. It returns nil after an error.
func (x *run) solveParameter(pm *parameter) *lookup {
	a, err := pm.analyze(x.ctx, x.Plan)
	if err != nil {
		x.fail(err)
		return nil
	}

	var l *lookup
	x.fail(x.evaluate(x.ctx, a, func(alone *run, t *table) { l = alone.newLookup(pm, t, x.scores()) }))
	if x.failed() {
		return nil
	}
	x.use("threshold slices")
	return l
}

// newLookup makes constants of the result of a parameter's query, with each threshold at some scores.
func (x *run) newLookup(pm *parameter, t *table, scores []float64) *lookup {
	x.checkLookup(pm, t)
	if x.failed() {
		return nil
	}

	l := &lookup{parameter: pm, rowKeys: keysOfRows(t, pm.keys)}
	constants := slices.Concat([]column{integers(upTo(len(t.rows)))}, t.columns[:pm.keys+pm.certain])
	var moved [][]column
	for _, c := range t.columns[pm.keys+pm.certain:] {
		values := x.asNumbers(c)
		thresholds := each(len(values), func(i int) random.Threshold { return x.threshold(values[i], scores) })

		l.thresholds = append(l.thresholds, thresholds)
		constants = append(constants, doubles(each(len(values), func(i int) float64 { return values[i].Point })))
		moved = append(moved, movedColumns(values, thresholds))
	}

	if !x.failed() {
		x.writeLookup(l, constants, moved)
	}
	return l
}

func (x *run) scores() []float64 {
	if x.fine {
		return fineScores
	}
	return coarseScores
}

// checkLookup fails unless each sampled row can match at most one row of a parameter, and those are large groups.
func (x *run) checkLookup(pm *parameter, t *table) {
	x.require(t.gaps, large)
	x.checkSmallGroups(t, nil)
	for _, c := range t.columns[:pm.keys+pm.certain] {
		x.comparable(c)
	}
	if x.failed() {
		return
	}

	undecided := slices.ContainsFunc(t.rows, func(r row) bool { return !r.present.Always() })
	switch {
	case len(t.rows) > maxLookupRows:
		x.fail(needsRows("sampled rows are compared with too many groups"))
	case len(t.partition(t.columns[:pm.keys])) < len(t.rows):
		x.fail(needsRows("a sampled row is joined to several estimates"))
	case undecided && pm.join != innerJoin:
		x.fail(needsRows("resamples differ in the matches of an outer join"))
	}
}

func keysOfRows(t *table, keys int) []string {
	return each(len(t.rows), func(i int) string { return string(appendKeys(nil, t.columns[:keys], i)) })
}

func (x *run) threshold(v *random.Value, scores []float64) random.Threshold {
	t, ok := x.model.Threshold(v, scores)
	if !ok {
		x.fail(needsRows("a threshold jumps or is rounded"))
	}
	if v.Sampled && v.Least() < unseen.Small && (x.rowsAreCheap() || x.Population == nil) {
		x.leaveToRows("a threshold rests on few rows")
	}
	return t
}

// movedColumns returns a threshold in each row at each score, or nil if it is constant in all.
func movedColumns(values []*random.Value, thresholds []random.Threshold) []column {
	if !slices.ContainsFunc(values, func(v *random.Value) bool { return !v.Constant() }) {
		return nil
	}
	return each(len(thresholds[0].Values), func(score int) column {
		return doubles(each(len(values), func(i int) float64 { return thresholds[i].Values[score] }))
	})
}

// doubles returns a certain column, with NULL for NaN.
func doubles(numbers []float64) column {
	return column{typ: "DOUBLE", plain: each(len(numbers), func(i int) any {
		if math.IsNaN(numbers[i]) {
			return nil
		}
		return numbers[i]
	})}
}

// writeLookup sets the expressions that stand for a lookup's constants.
func (x *run) writeLookup(l *lookup, constants []column, moved [][]column) {
	var exprs []*expr
	l.source, exprs = x.joinConstants(l.standIn.ID, slices.Concat(constants, slices.Concat(moved...)), l.matches)

	l.columns, exprs = exprs[:len(constants)], exprs[len(constants):]
	for _, columns := range moved {
		l.moved = append(l.moved, exprs[:len(columns)])
		exprs = exprs[len(columns):]
	}
}

// joinConstants returns a source of this ID that joins some columns on the conditions, and what stands for each column.
// Without conditions there is at most one row, and no source: the values themselves stand for them.
func (x *run) joinConstants(id int, columns []column, on []*expr) (*algebra.Source, []*expr) {
	if len(on) > 0 {
		source := &algebra.Source{ID: id, Left: true, On: on, Query: x.constants(columns, x.Engine.Server != nil)}
		return source, each(len(columns), source.Column)
	}

	return nil, each(len(columns), func(i int) *expr {
		c := columns[i]
		if len(c.plain) == 0 || c.plain[0] == nil {
			return algebra.Cast(algebra.Keyword("NULL"), c.castType())
		}
		if number, ok := c.plain[0].(float64); ok && formula.Finite(number) {
			return algebra.Float(number)
		}
		return algebra.Cast(algebra.Text(*x.texts(c)[0]), c.castType())
	})
}

// substitute returns what stands for a column of the stand-in, with one threshold moved to a score, or else nil.
func (l *lookup) substitute(e *expr, m *move) *expr {
	switch {
	case !e.IsColumnOf(l.standIn):
		return nil
	case m != nil && m.lookup == l && sameValue(e, l.threshold(m.threshold)):
		return l.moved[m.threshold][m.score]
	}
	return l.columns[e.Position()]
}

// move is one threshold at one score.
type move struct {
	lookup           *lookup
	threshold, score int
}
