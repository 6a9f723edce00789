package result

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/output/plain"
)

// The differences within which an analytic and a simulated cell agree.
const (
	valueTolerance  = 1e-9
	existsTolerance = 0.04
	// The distributions are compared only for a row in at least this share of the resamples.
	minExistsToCompare = 0.3
	// These three are in standard errors.
	meanTolerance     = 0.15
	stdErrorTolerance = 0.1
	quantileTolerance = 0.3
)

// CellComparison is one estimated cell under the analytic method and under a simulation.
type CellComparison struct {
	Key                             []Value
	Column                          string
	AnalyticExists, SimulatedExists float64
	Analytic, Simulated             *Estimate
	Agrees                          bool
	Errors, Noise                   Discrepancy
}

// Compare sets an analytic result beside that of a simulation of so many trials, which has kept its replicates.
// Rows are matched by their certain values, and rows with equal ones by their order.
func Compare(analytic, simulated *Result, trials int) []CellComparison {
	c := &comparer{analytic: analytic, simulated: simulated}
	absent := Row{Values: make([]Value, len(analytic.Columns))}

	// waiting holds, by key, the simulated rows that have no partner yet.
	waiting := map[string][]int{}
	for i, row := range simulated.Rows {
		key := keyOf(row)
		waiting[key] = append(waiting[key], i)
	}

	paired := make([]bool, len(simulated.Rows))
	inAnalytic := map[string]bool{}
	for _, row := range analytic.Rows {
		key := keyOf(row)
		inAnalytic[key] = true

		partner := absent
		if queue := waiting[key]; len(queue) > 0 {
			partner = simulated.Rows[queue[0]]
			paired[queue[0]] = true
			waiting[key] = queue[1:]
		}
		c.addRow(row, row, partner)
	}

	for i, row := range simulated.Rows {
		if paired[i] {
			continue
		}
		key := keyOf(row)
		furtherCopy := inAnalytic[key] || waiting[key][0] != i
		if row.InAnswer || !furtherCopy {
			c.addRow(row, absent, row)
		}
	}

	for i := range c.cells {
		c.cells[i].measure(trials, analytic.Confidence)
	}
	return c.cells
}

func keyOf(row Row) string {
	var key []byte
	for _, value := range row.Values {
		key = plain.AppendKey(key, value.Plain)
	}
	return string(key)
}

type comparer struct {
	analytic, simulated *Result
	cells               []CellComparison
}

// addRow adds a cell for each estimated column, or one for the row if there is none. named is whichever row exists.
func (c *comparer) addRow(named, analytic, simulated Row) {
	sameChance := math.Abs(analytic.Exists-simulated.Exists) <= existsTolerance
	row := CellComparison{
		Key:             named.Certain(c.analytic.Columns),
		AnalyticExists:  analytic.Exists,
		SimulatedExists: simulated.Exists,
		Agrees:          analytic.InAnswer == simulated.InAnswer && sameChance,
	}
	if len(row.Key) == len(named.Values) {
		c.cells = append(c.cells, row)
	}

	for i, column := range c.analytic.Columns {
		if !column.Estimated {
			continue
		}

		a, s := analytic.Values[i].Estimate, simulated.Values[i].Estimate
		cell := row
		cell.Column, cell.Analytic, cell.Simulated = column.Name, a, s
		if cell.Agrees && a != nil && s != nil {
			rare := simulated.Exists < minExistsToCompare
			cell.Agrees = sameValue(a, s) && (rare || sameDistribution(a, s, c.step(s)))
		}
		c.cells = append(c.cells, cell)
	}
}

// step returns the gap between the values of a cell that takes whole numbers,
// scaled to the population or not, and 0 for any other cell.
func (c *comparer) step(e *Estimate) float64 {
	steps := []float64{1}
	if s := c.simulated.Samples[0]; s.Population > 0 {
		steps = []float64{float64(s.Population) / float64(s.Rows), 1}
	}

	var values []float64
	if e.Value != nil {
		values = append(values, *e.Value)
	}
	for _, q := range e.Quantiles {
		values = append(values, q.Value)
	}

	for _, step := range steps {
		betweenSteps := func(x float64) bool { return math.Abs(math.Remainder(x/step, 1)) > 1e-6 }
		if !slices.ContainsFunc(values, betweenSteps) {
			return step
		}
	}
	return 0
}

func sameValue(a, s *Estimate) bool {
	if a.Value == nil || s.Value == nil {
		return a.Value == s.Value
	}

	scale := math.Abs(*s.Value)
	if s.StdError != nil {
		scale = max(scale, *s.StdError) // A sum that cancels to 0 keeps its rounding error.
	}
	return math.Abs(*a.Value-*s.Value) <= valueTolerance*scale
}

func sameDistribution(a, s *Estimate, step float64) bool {
	if !a.hasMoments() || !s.hasMoments() {
		return a.Mean == s.Mean && a.StdError == s.StdError
	}

	stdError := *s.StdError
	near := func(x, y, tolerance float64) bool { return math.Abs(x-y) <= tolerance+roundingNoise*math.Abs(*s.Mean) }
	sameQuantile := func(p, q Quantile) bool { return near(p.Value, q.Value, quantileTolerance*stdError+step) }

	return near(*a.Mean, *s.Mean, meanTolerance*stdError) &&
		near(*a.StdError, stdError, stdErrorTolerance*stdError) &&
		slices.EqualFunc(a.Quantiles, s.Quantiles, sameQuantile)
}

func (est *Estimate) hasMoments() bool { return est != nil && est.Mean != nil && est.StdError != nil }
