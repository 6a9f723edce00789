package random

import (
	"math"
	"slices"
)

// draw returns a cell's sum in each world.
func (m *Model) draw(v *variable) []float64 {
	if v.worlds == nil && m.err == nil {
		if v.cell.Scan.Sample.Overlaps {
			m.drawCorrelated(v)
		} else {
			m.drawCell(v.cell)
		}
	}

	if m.err != nil {
		return nowhere
	}
	return v.worlds
}

// drawCell draws all sums of a cell that shares no unit with another. In each stratum it first draws how many units a
// resample takes from the cell, and then the sums of so many. So counts are whole, and add up to the sample's size.
func (m *Model) drawCell(c *Cell) {
	terms := len(c.Scan.First)
	if c.draws != nil || !m.spend(stepsPerWorlds*(terms+1)*(len(c.Parts)+1)) {
		return
	}

	c.draws = make([]float64, worldCount)
	for term := range terms {
		c.variable(term).worlds = make([]float64, worldCount)
	}

	for _, p := range c.Parts {
		units := p.Moments[c.Scan.Units]
		if units == 0 {
			continue
		}

		draws := m.drawCounts(p.Stratum, units)
		for w, count := range draws {
			c.draws[w] += count
		}
		m.drawSums(c, p, draws)
	}
}

// drawCounts returns how many draws hit so many further units of a stratum, given those that hit earlier cells.
func (m *Model) drawCounts(h *Stratum, units float64) []float64 {
	if h.drawn == nil {
		h.drawn = make([]float64, worldCount)
	}
	chance := units / (h.Units - h.drawnUnits)
	h.drawnUnits += units

	counts := slices.Repeat([]float64{units}, worldCount)
	switch trials := units / chance; {
	case h.Factor == 0:
	case min(chance, 1-chance)*trials >= smallUnits:
		spread := math.Sqrt(units * (1 - chance))
		for w, score := range m.nextScores((1 - 2*chance) / spread) {
			counts[w] = math.Floor((h.Units-h.drawn[w])*chance + spread*score + 0.5)
		}
	default:
		for w, slice := range m.nextSlices() {
			counts[w] = binomial(h.Units-h.drawn[w], chance, level(slice))
		}
	}

	for w, count := range counts {
		h.drawn[w] += count
	}
	return counts
}

// binomial returns the number of successes at a level of their distribution. Those or the failures must be few.
func binomial(trials, chance, level float64) float64 {
	if chance > 0.5 {
		return trials - binomial(trials, max(1-chance, 0), 1-level)
	}

	successes := 0.0
	mass := math.Exp(trials * math.Log1p(-chance))
	for below := mass; below < level && successes < trials; below += mass {
		mass *= (trials - successes) / (successes + 1) * chance / (1 - chance)
		successes++
	}
	return successes
}

// drawSums adds a part's sums to those of its cell, given the number of draws that hit it in each world.
func (m *Model) drawSums(c *Cell, p Part, draws []float64) {
	const negligibleCorrection = 0.01 // One within this of 1 would only take counts off the whole numbers.

	scale := math.Sqrt(p.Stratum.Factor)
	if math.Abs(p.Stratum.Factor-1) < negligibleCorrection {
		scale = 1
	}

	s := c.Scan
	units := p.Moments[s.Units]
	mean := func(term int) float64 { return p.Moments[s.First[term]] / units }

	var factor []factorRow
	for i, v := range c.sums {
		// These are the cumulants of the sum of as many draws as the part has units.
		covariance := func(j int) float64 {
			if s.Second[i][j] == Unknown {
				return math.NaN()
			}
			return p.Moments[s.Second[i][j]] - units*mean(i)*mean(j)
		}
		squares := p.Moments[s.Second[i][i]]
		third := p.Moments[s.Third[i][i][i]] - 3*mean(i)*squares + 2*units*math.Pow(mean(i), 3)

		factor = m.extend(factor, covariance, third, squares)
		perUnit := mean(i)
		total := units * perUnit
		for w, deviation := range deviations(factor) {
			sum := draws[w] * perUnit
			if deviation != 0 {
				sum += math.Sqrt(draws[w]/units) * deviation
			}
			v.worlds[w] += total + scale*(sum-total)
		}
	}
}

// drawCorrelated draws one sum, given all of its sample that have been drawn before.
func (m *Model) drawCorrelated(v *variable) {
	sample := v.cell.Scan.Sample
	earlier := len(sample.factor)
	if !m.spend(2*stepsPerWorlds + earlier*(earlier+worldCount/2)) {
		return
	}

	for _, row := range sample.factor {
		if row.variable.cell != v.cell {
			m.needPairs(v.cell.Scan, row.variable.cell.Scan)
		}
	}
	products := make(map[*variable]float64, len(v.pairs))
	for _, p := range v.pairs {
		products[p.other] = p.product
	}

	own := m.evaluate(form{{variable: v, weight: 1}})
	covariance := func(j int) float64 {
		if j == earlier {
			return own.variance
		}
		other := sample.factor[j].variable
		return v.covariance(other, products[other])
	}
	sample.factor = m.extend(sample.factor, covariance, own.third, own.gross)
	sample.factor[earlier].variable = v

	v.worlds = deviations(sample.factor)
	total := v.cell.Total(v.cell.Scan.First[v.term])
	for w := range v.worlds {
		v.worlds[w] += total
	}
}

// covariance returns that of two sums, or NaN if it is unknown. product is that of their pair, if their cells differ.
func (v *variable) covariance(other *variable, product float64) float64 {
	own, theirs := v.cell.Scan, other.cell.Scan
	if v.cell == other.cell {
		slot := own.second(v.term, other.term)
		if slot == Unknown {
			return math.NaN()
		}
		for _, p := range v.cell.Parts {
			product += p.Stratum.Factor * p.Moments[slot]
		}
	}

	// A draw that one sum gets is lost to the other.
	for _, p := range v.cell.Parts {
		for _, q := range other.cell.Parts {
			if h := p.Stratum; h == q.Stratum {
				product -= h.Factor * p.Moments[own.First[v.term]] * q.Moments[theirs.First[other.term]] / h.Units
			}
		}
	}
	return product
}

// factorRow is a row of a Cholesky factor: it makes one variable of the independent scores of the rows so far.
type factorRow struct {
	variable *variable
	weights  []float64
	// spread is the variable's standard deviation, or 0 if that is lost in rounding.
	spread float64
	// scores are the row's own, with this skew. They are nil if the earlier rows fix the variable.
	scores []float64
	skew   float64
}

// extend adds a variable to a Cholesky factor, given its covariance with each earlier one and then with itself.
// Where that is NaN, the two are independent given those before. The new scores are skewed so that the variable
// has this third cumulant. gross is the size of the terms of its variance.
func (m *Model) extend(factor []factorRow, covariance func(j int) float64, third, gross float64) []factorRow {
	const maxMiss = 1e-3 // It is on a correlation.

	last := len(factor)
	left := covariance(last)
	row := factorRow{weights: make([]float64, last+1)}
	if left > thirdNoise*gross {
		row.spread = math.Sqrt(left)
	}

	for j, earlier := range factor {
		rest := covariance(j)
		if math.IsNaN(rest) {
			continue
		}
		for k, weight := range earlier.weights[:j] {
			rest -= weight * row.weights[k]
		}

		if earlier.scores != nil {
			weight := rest / earlier.weights[j]
			weight = math.Copysign(min(math.Abs(weight), math.Sqrt(max(left, 0))), weight)
			row.weights[j] = weight
			left -= weight * weight
			third -= weight * weight * weight * earlier.skew
			rest -= weight * earlier.weights[j]
		}

		both := row.spread * earlier.spread
		m.strained = m.strained || 0 < both && maxMiss*both < math.Abs(rest)
	}

	if left > varianceNoise*gross {
		row.weights[last] = math.Sqrt(left)
		row.skew = limitSkew(third / math.Pow(left, 1.5))
		row.scores = m.nextScores(row.skew)
	}
	return append(factor, row)
}

// deviations returns how far the factor's last variable is from its mean in each world.
func deviations(factor []factorRow) []float64 {
	out := make([]float64, worldCount)
	for j, weight := range factor[len(factor)-1].weights {
		if weight == 0 {
			continue
		}
		for w, score := range factor[j].scores {
			out[w] += weight * score
		}
	}
	return out
}

// drawPresence writes whether a resample has a unit of some cells, which it lacks with the chance miss.
// Where cells overlap, no world counts their units, and the presence is drawn by itself.
func (m *Model) drawPresence(out []float64, cells []*Cell, miss float64) {
	if cells[0].Scan.Sample.Overlaps {
		for w, slice := range m.nextSlices() {
			out[w] = truth(level(slice) > miss)
		}
		return
	}

	for _, c := range cells {
		m.drawCell(c)
		for w, draws := range c.draws {
			out[w] = max(out[w], truth(draws > 0))
		}
	}
}
