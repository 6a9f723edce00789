package abmq

import (
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/output/plain"
)

// Comparison sets the analytic answer beside a simulation's.
type Comparison struct {
	Analytic, Simulated *Result
	// Trials is the number of simulated resamples.
	Trials int
	// Cells follows the analytic rows, then those that only the simulation returned.
	Cells []CellComparison
}

// CellComparison is one estimated cell under both methods. A query with no
// estimated column has one for each row, without a column or estimates.
type CellComparison struct {
	// Key holds the row's values that are not estimated.
	Key    []Value
	Column string
	// AnalyticExists and SimulatedExists are 0 for a method that did not return the row.
	AnalyticExists, SimulatedExists float64
	// Analytic and Simulated are nil for a method that did not return the row.
	Analytic, Simulated *Estimate
	// Agrees is true when the values agree to 1e-9 and the existence
	// probabilities to 0.04. For a row in at least 30% of the resamples, the
	// means must also agree to 0.15 standard errors, the standard errors to
	// 10%, and the quantiles to 0.3 standard errors, plus one step for whole
	// numbers. With few trials, the simulation's own noise can exceed these limits.
	Agrees bool
	// Errors measures the differences, and Noise what the simulation's own noise makes them on average.
	Errors, Noise Discrepancy
}

// Compare answers a query analytically and by simulation: by the one that
// WithMethod names, or else by Naive, and on a server by OnDemand. The defaults are CorrectionNone and IntervalPercentile.
func (db *DB) Compare(ctx context.Context, sql string, opts ...Option) (*Comparison, error) {
	opts = slices.Concat([]Option{WithCorrection(CorrectionNone), WithInterval(IntervalPercentile)}, opts)
	s, err := newSettings(opts)
	if err != nil {
		return nil, err
	}
	c := &Comparison{Trials: s.trials}
	if c.Analytic, err = db.Query(ctx, sql, append(opts, WithMethod(Analytic))...); err != nil {
		return nil, err
	}
	if len(s.resample)+len(s.samples) == 0 {
		for _, used := range c.Analytic.Samples { // The planner could choose others.
			opts = append(opts, WithSample(used.Name))
		}
	}
	if !s.method.onePass() {
		s.method = map[bool]Method{false: Naive, true: OnDemand}[s.method == Auto && db.engine.Server != nil]
	}
	if c.Simulated, err = db.Query(ctx, sql, append(opts, WithMethod(s.method), KeepReplicates())...); err != nil {
		return nil, err
	}
	c.pairRows()
	for i := range c.Cells {
		c.Cells[i].measure(s.trials, s.confidence)
	}
	return c, nil
}

// pairRows matches rows by key, and rows of the same key by their order.
func (c *Comparison) pairRows() {
	waiting := map[string][]int{}
	for i, row := range c.Simulated.Rows {
		key := plainKey(row)
		waiting[key] = append(waiting[key], i)
	}
	absent := Row{Values: make([]Value, len(c.Analytic.Columns))}
	paired, listed := make([]bool, len(c.Simulated.Rows)), map[string]bool{}
	for _, row := range c.Analytic.Rows {
		key, simulated := plainKey(row), absent
		listed[key] = true
		if queue := waiting[key]; len(queue) > 0 {
			simulated, paired[queue[0]], waiting[key] = c.Simulated.Rows[queue[0]], true, queue[1:]
		}
		c.addCells(row.Values, row, simulated)
	}
	for i, row := range c.Simulated.Rows {
		if queue := waiting[plainKey(row)]; !paired[i] && (row.InAnswer || !listed[plainKey(row)] && queue[0] == i) { // Not a further copy.
			c.addCells(row.Values, absent, row)
		}
	}
}

func plainKey(row Row) string {
	var key []byte
	for _, value := range row.Values {
		key = plain.AppendKey(key, value.Plain)
	}
	return string(key)
}

func (c *Comparison) addCells(values []Value, analytic, simulated Row) {
	row := CellComparison{
		Key: certainValues(Row{Values: values}, c.Analytic.Columns), AnalyticExists: analytic.Exists, SimulatedExists: simulated.Exists,
		Agrees: analytic.InAnswer == simulated.InAnswer && math.Abs(analytic.Exists-simulated.Exists) <= 0.04,
	}
	if len(row.Key) == len(values) {
		c.Cells = append(c.Cells, row)
	}
	for i, column := range c.Analytic.Columns {
		if !column.Estimated {
			continue
		}
		cell := row
		cell.Column, cell.Analytic, cell.Simulated = column.Name, analytic.Values[i].Estimate, simulated.Values[i].Estimate
		if a, s := cell.Analytic, cell.Simulated; cell.Agrees && a != nil && s != nil {
			cell.Agrees = sameValue(a, s) && (simulated.Exists < 0.3 || sameDistribution(a, s, c.step(s)))
		}
		c.Cells = append(c.Cells, cell)
	}
}

// step returns the gap between the values of a cell that takes whole numbers,
// scaled to the population or not, and 0 for any other cell.
func (c *Comparison) step(e *Estimate) float64 {
	steps := []float64{1}
	if s := c.Simulated.Samples[0]; s.Population > 0 {
		steps = []float64{float64(s.Population) / float64(s.Rows), 1}
	}
	for _, step := range steps {
		between := func(x float64) bool { return math.Abs(math.Remainder(x/step, 1)) > 1e-6 }
		if (e.Value == nil || !between(*e.Value)) && !slices.ContainsFunc(e.Quantiles, func(q Quantile) bool { return between(q.Value) }) {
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
	return math.Abs(*a.Value-*s.Value) <= 1e-9*scale
}

func sameDistribution(a, s *Estimate, step float64) bool {
	if a.Mean == nil || a.StdError == nil || s.Mean == nil || s.StdError == nil {
		return a.Mean == s.Mean && a.StdError == s.StdError
	}
	within := func(x, y, stdErrors, slack float64) bool {
		return math.Abs(x-y) <= stdErrors**s.StdError+slack+roundingNoise*math.Abs(*s.Mean)
	}
	return within(*a.Mean, *s.Mean, 0.15, 0) && within(*a.StdError, *s.StdError, 0.1, 0) &&
		slices.EqualFunc(a.Quantiles, s.Quantiles, func(p, q Quantile) bool { return within(p.Value, q.Value, 0.3, step) })
}
