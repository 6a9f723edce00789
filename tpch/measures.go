package tpch

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// The measures of accuracy of Zeng and others (2014, section 8.2). All are relative errors but the last, which is
// the Kolmogorov-Smirnov distance.
const (
	meanError = iota
	deviationError
	quantileError
	intervalError
	existenceError
	ksDistance
	measureCount
)

const (
	// leastUnits is the fewest sampled units behind a cell whose distribution is compared.
	leastUnits = 100
	// leastExistence is the least share of the resamples that a cell must be in to be compared at all.
	leastExistence = 0.3
	// relativeRounding is a relative difference that floating-point arithmetic alone can explain.
	relativeRounding = 1e-12
)

// quantileLevels are those of the quantiles that are compared. The interval is the one between the outer two.
var quantileLevels = []float64{0.05, 0.25, 0.5, 0.75, 0.95}

// measures holds the values that were seen of each measure.
type measures [measureCount][]float64

// add ignores a value that is not finite.
func (m *measures) add(measure int, x float64) {
	if formula.Finite(x) {
		m[measure] = append(m[measure], x)
	}
}

func (m *measures) addIfSet(measure int, x *float64) {
	if x != nil {
		m.add(measure, *x)
	}
}

// addMeans adds one value to each measure: the mean of another's.
func (m *measures) addMeans(other *measures) {
	for measure, values := range other {
		m.add(measure, mean(values))
	}
}

func mean(values []float64) float64 {
	return stat.Mean(values, nil)
}

// summary returns the numbers of a table's row: a statistic of each measure, in percent if it is a relative error.
func (m *measures) summary(statistic func([]float64) float64) []float64 {
	numbers := make([]float64, measureCount)
	for measure, values := range m {
		switch {
		case len(values) == 0:
			numbers[measure] = missing
		case measure == ksDistance:
			numbers[measure] = statistic(values)
		default:
			numbers[measure] = 100 * statistic(values)
		}
	}
	return numbers
}

// measureColumns returns columns of labels, and then one for each measure.
func measureColumns(labels ...string) []column {
	var columns []column
	for _, name := range labels {
		columns = append(columns, textColumn(name))
	}

	return append(columns,
		numberColumn("mean %", "%.2f"),
		plotColumn("SD %", "%.2f"),
		plotColumn("quantiles %", "%.2f"),
		numberColumn("interval %", "%.2f"),
		numberColumn("existence %", "%.2f"),
		plotColumn("KS", "%.3f"))
}

// measureComparison returns the errors of a query's analytic cells against the simulated ones.
func measureComparison(c *abmq.Comparison) *measures {
	m := &measures{}
	for _, cell := range c.Cells {
		if cell.SimulatedExists >= leastExistence {
			m.addIfSet(existenceError, cell.Errors.Exists)
		}
		if !worthComparing(cell) {
			continue
		}

		m.addIfSet(meanError, cell.Errors.Mean)
		m.addIfSet(deviationError, cell.Errors.StdError)
		m.addIfSet(quantileError, cell.Errors.Quantiles)
		m.addIfSet(intervalError, cell.Errors.Interval)
		if continuous(cell.Simulated) {
			m.addIfSet(ksDistance, cell.Errors.KS)
		}
	}
	return m
}

// worthComparing reports whether a cell is likely to exist, has many units, and varies by more than rounding.
func worthComparing(cell abmq.CellComparison) bool {
	e := cell.Analytic
	if e == nil || cell.Simulated == nil {
		return false
	}

	return cell.SimulatedExists >= leastExistence &&
		e.Units >= leastUnits &&
		e.StdError != nil && *e.StdError > relativeRounding*math.Abs(*e.Mean)
}

// continuous reports whether over nine tenths of the replicates are distinct. Only then is a KS distance taken.
func continuous(e *abmq.Estimate) bool {
	distinct := slices.Compact(sorted(e.Replicates))
	return len(distinct) > len(e.Replicates)*9/10
}

// addAgainstTruth adds the errors of an estimate against the sorted values that its cell took in many samples.
// existenceRatio is the estimated probability that the cell exists, over the true one.
func (m *measures) addAgainstTruth(e *abmq.Estimate, values []float64, existenceRatio float64) {
	trueMean, trueDeviation := stat.MeanStdDev(values, nil)
	m.add(meanError, relativeError(*e.Mean, trueMean))
	m.add(deviationError, relativeError(*e.StdError, trueDeviation))
	m.add(existenceError, relativeError(existenceRatio, 1))

	for i, q := range e.Quantiles {
		miss := relativeError(q.Value, stat.Quantile(q.P, stat.Empirical, values, nil))
		m.add(quantileError, miss)
		if i == 0 || i == len(quantileLevels)-1 {
			m.add(intervalError, miss)
		}
	}
}

func relativeError(x, truth float64) float64 {
	return math.Abs(x/truth - 1)
}
