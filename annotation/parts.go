package annotation

import (
	"math"
	"math/bits"
	"slices"

	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
)

// A part holds a group's moments within one stratum, whose number comes first.
//
// With several sampled tables it holds them for one set of tables instead, and its number is the set's bit mask.
// The joined rows that share their units of those tables then count as one unit.
type part = []float64

func numberOf(p part) int { return int(p[0]) }

// onlyPart returns the parts of a group in a sample of one stratum: the number 0, and then the group's own moments.
// A group without units has no part.
func (s *Sketch) onlyPart(moments []float64) []part {
	p := make(part, 1+len(moments))
	for slot, moment := range moments {
		if !math.IsNaN(moment) {
			p[1+slot] = moment
		}
	}

	if p[s.unitsSlot] == 0 {
		return nil
	}
	return []part{p}
}

// scaling says how a part's moments enter the covariance of two sums: factor·(Σab − ΣaΣb/n).
type scaling struct {
	factor, n float64
	// whole is true if the stratum, or a table of the set, was taken entirely. The factor is then 0.
	whole bool
}

// scalingOf returns the scaling of the numbered part.
func scalingOf(designs []*design.Design, number int) scaling {
	if len(designs) == 1 {
		return stratumScaling(designs[0].Strata[number])
	}

	// The signs of the sets alternate, for inclusion and exclusion. No set subtracts ΣaΣb: addTotals does so once.
	set := scaling{factor: -1, n: math.Inf(1)}
	for i, d := range designs {
		table := stratumScaling(d.Strata[0])
		if number>>i&1 == 1 {
			set.factor = -set.factor * table.factor
			set.whole = set.whole || table.whole
		} else {
			set.factor *= 1 + table.factor/table.n
		}
	}
	return set
}

func stratumScaling(s design.Stratum) scaling {
	if s.Whole {
		return scaling{n: float64(s.Units), whole: true}
	}
	return scaling{factor: s.Factor, n: float64(s.Units)}
}

// totalsFactor returns the factor of ΣaΣb for several tables, which is the term of the empty set.
func totalsFactor(designs []*design.Design) float64 { return 1 + scalingOf(designs, 0).factor }

// readParts reads a group under any design but one uniform sample of rows.
func (s *Sketch) readParts(moments []float64, parts []part) (Row, error) {
	// The engine lists the parts in any order, and the order of additions shows in the last digits.
	slices.SortFunc(parts, func(a, b part) int { return numberOf(a) - numberOf(b) })

	drawn := s.drawnProbability(parts)
	row := Row{
		InAnswer:      true,
		Exists:        drawn,
		Drawn:         drawn,
		DecidingUnits: math.Inf(1),
		Values:        make([]Value, len(s.estimators)),
	}

	var strata []int
	if len(s.designs) == 1 {
		for _, p := range parts {
			strata = append(strata, numberOf(p))
		}
	}
	onlyNew := s.onlyNewSlot != noSlot && moments[s.onlyNewSlot] == 1
	sampled := sampledParts(parts, s.designs)

	allWhole := design.AllWhole(s.designs)
	for i, e := range s.estimators {
		v := &row.Values[i]
		e.weighMissedRows(s.designs[0], strata, onlyNew)
		v.Certain = allWhole || e.fixedByDesign()
		precise := e.readParts(v, moments, parts, s.designs)
		if !precise && !s.centred && !v.Certain {
			return Row{}, ErrCancellation
		}

		v.Factor = 1 // The scaling of each part has applied the correction.
		v.FewestRelatedUnits = math.Inf(1)
		if e.seesOnlyZeros(sampled) {
			v.FewestRelatedUnits = 0
		}
	}
	return row, nil
}

// sampledParts leaves out the parts of whole strata.
func sampledParts(parts []part, designs []*design.Design) []part {
	isWhole := func(p part) bool { return designs[0].Strata[numberOf(p)].Whole }
	if len(designs) > 1 || !slices.ContainsFunc(parts, isWhole) {
		return parts
	}
	return slices.DeleteFunc(slices.Clone(parts), isWhole)
}

// drawnProbability returns the probability that a resample holds the group that has these parts.
func (s *Sketch) drawnProbability(parts []part) float64 {
	if !s.grouped {
		return 1
	}
	if len(s.designs) > 1 {
		return s.joinDrawnProbability(parts)
	}

	absent := 1.0
	for _, p := range parts {
		stratum := scalingOf(s.designs, numberOf(p))
		if stratum.whole {
			return 1
		}
		absent *= missProbability(p[s.unitsSlot], stratum.n)
		if absent == 0 {
			break
		}
	}
	return 1 - absent
}

// joinDrawnProbability approximates drawnProbability for several tables. The group needs a unit of every table, and
// all units of some joined row. The less likely of the two stands for both.
func (s *Sketch) joinDrawnProbability(parts []part) float64 {
	everyTable, oneRow := 1.0, 1.0
	joinedRows := 0.0
	for _, p := range parts {
		units := p[s.unitsSlot]
		joinedRows = max(joinedRows, units)

		set := uint(numberOf(p))
		if bits.OnesCount(set) != 1 {
			continue
		}
		if table := s.designs[bits.TrailingZeros(set)].Strata[0]; !table.Whole {
			everyTable *= 1 - missProbability(units, float64(table.Units))
			oneRow *= 1 - missProbability(1, float64(table.Units))
		}
	}
	return min(everyTable, 1-math.Pow(1-oneRow, joinedRows))
}

// readParts fills in the value under any design, by the delta method, and reports whether its variance kept its
// digits. With several tables the variance is the unbiased one of Xu, Jermaine and Dobra (2008, section 5 and
// appendix A.3), by inclusion and exclusion.
func (e *estimator) readParts(v *Value, moments []float64, parts []part, designs []*design.Design) (precise bool) {
	v.Estimate = e.estimate(moments)
	v.Units = e.fewestUnits(parts, designs)
	v.Hits = e.fewestHits(parts, designs)
	seen := min(v.Units, v.Hits)

	if !v.Certain && len(designs) == 1 { // Certain rows tell nothing of those that the sample missed.
		sampled := sampledParts(parts, designs)
		supports, hits := e.uncertainSlots()
		if len(supports) > 0 {
			v.Units = leastTotal(sampled, supports)
			v.Hits = leastTotal(sampled, hits)
		}
	}
	v.DegreesOfFreedom = min(v.Units, v.Hits) - 1

	e.loadSample(moments)
	k := e.linearise(v, parts, designs)
	precise = len(designs) > 1 || !e.cancels(k, parts)
	if k.variance <= formula.Noise*k.gross {
		k.variance = 0
		k.linear = 0
	}

	curvatureThird := e.addCurvature(&k)
	v.Skew = k.skew(k.linear)
	v.CurvatureSkew = k.skew(curvatureThird)
	v.Coarse = e.roundsCoarsely(k)
	v.Outweighed = e.outweighed(designs[0], parts, k.variance)
	v.Floor = math.Inf(-1)
	if e.isCount {
		v.Floor = min(seen, v.Estimate)
	}

	switch {
	case formula.Finite(v.Estimate + k.mean + k.variance + k.linear + curvatureThird):
		v.Distribution = k.distribution(v.Skew+v.CurvatureSkew, e.leastPossible())
	case formula.Finite(v.Estimate) && v.Units == 0:
		v.Distribution = constant(v.Estimate)
	}
	return precise
}

// linearise returns the cumulants of the formula's linear part, added up over the parts. Under strata it also sets
// the value's degrees of freedom by Satterthwaite's approximation, and lowers its units to those that are effective.
func (e *estimator) linearise(v *Value, parts []part, designs []*design.Design) cumulants {
	k := cumulants{mean: e.differentiate()}
	var squaresPerFreedom, varyingParts float64
	for _, p := range parts {
		by := scalingOf(designs, numberOf(p))
		if by.factor == 0 {
			continue
		}

		added := e.addPart(p, by)
		k.variance += added.variance
		k.linear += added.linear
		k.gross += added.gross

		support := e.supportIn(p)
		if by.n == 1 && support > 0 {
			v.SingletonStratum = true
		}
		if added.variance > 0 {
			squaresPerFreedom += added.variance * added.variance / max(support-1, 1)
			varyingParts++
		}
	}

	if len(designs) > 1 {
		variance, _ := e.addTotals(designs)
		k.variance += variance
		return k
	}
	if varyingParts == 0 {
		return k
	}

	v.DegreesOfFreedom = k.variance * k.variance / squaresPerFreedom
	effective := math.Round(v.DegreesOfFreedom + varyingParts)
	if e.isCount && len(e.hits) > 0 {
		v.Hits = min(v.Hits, effective)
	} else {
		v.Units = min(v.Units, effective)
	}
	return k
}

// supportIn returns the number of a part's units from which its variance is estimated.
func (e *estimator) supportIn(p part) float64 {
	support := greatestAt(p, e.supports)
	if e.isCount { // The rows that a count skips do not steady its variance, whether WHERE or FILTER drops them.
		return min(support, leastAt(p, e.supports), leastAt(p, e.hits))
	}
	return support
}

// fewestUnits returns the units behind the scarcest sum: over all strata, or in the scarcest of several tables.
func (e *estimator) fewestUnits(parts []part, designs []*design.Design) float64 {
	var fewest float64
	if len(designs) == 1 {
		fewest = leastTotal(parts, e.supports)
	} else {
		fewest = leastInAnySet(parts, e.supports, designs)
	}

	if math.IsInf(fewest, 1) {
		return 0
	}
	return fewest
}

// fewestHits returns the hits of the scarcest conditional sum: over all strata, or in the scarcest of several tables.
func (e *estimator) fewestHits(parts []part, designs []*design.Design) float64 {
	fewest := leastTotal(parts, e.hits)
	if len(designs) > 1 && len(e.hits) > 0 {
		return min(fewest, leastInAnySet(parts, e.hits, designs))
	}
	return fewest
}

// leastTotal adds up each slot over the parts, and returns the least total, or +Inf if there are no slots.
func leastTotal(parts []part, slots []int) float64 {
	least := math.Inf(1)
	for _, slot := range slots {
		total := 0.0
		for _, p := range parts {
			total += p[slot]
		}
		least = min(least, total)
	}
	return least
}

// leastInAnySet returns the least count in the slots, among the sets in which no table was taken entirely.
func leastInAnySet(parts []part, slots []int, designs []*design.Design) float64 {
	least := math.Inf(1)
	for _, p := range parts {
		if !scalingOf(designs, numberOf(p)).whole {
			least = min(least, leastAt(p, slots))
		}
	}
	return least
}

// loadSample prepares the estimator for differentiation at the sample's own sums, with a covariance of 0.
func (e *estimator) loadSample(moments []float64) *workspace {
	w := e.setMoments(moments)
	for i, slot := range e.sums {
		w.scale[i] = powerOfTwoAbove(w.moment(slot))
		clear(w.cov[i])
	}
	return w
}

// addPart adds a part to the covariance of the sums, and returns the part's cumulants along the gradient.
func (e *estimator) addPart(p part, by scaling) (k cumulants) {
	w := &e.work
	g := e.varyingGradient(p, by)

	// These are the sums of ∇g·a, of its square and of its cube over the part's units.
	var sum, squares, cubes float64
	for i, first := range e.first {
		sum += g[i] * p[first]
		for j, second := range e.second[i] {
			bothVary := g[i] != 0 && g[j] != 0
			if bothVary || !e.countsRows[i] && !e.countsRows[j] {
				w.cov[i][j] += by.factor * (p[second] - p[first]*p[e.first[j]]/by.n)
				w.cov[j][i] = w.cov[i][j]
			}

			product := g[i] * g[j] * p[second]
			if i != j {
				product *= 2
			}
			squares += product
			k.gross += math.Abs(product)

			for l, third := range e.third[i][j] {
				cubes += permutations(i, j, l) * g[i] * g[j] * g[l] * p[third]
			}
		}
	}

	k.variance = by.factor * (squares - sum*sum/by.n)
	centredCubes := cubes - 3*squares*sum/by.n + 2*sum*sum*sum/(by.n*by.n)
	k.linear = by.factor * math.Sqrt(math.Abs(by.factor)) * centredCubes
	return k
}

// varyingGradient returns the gradient with 0 for each count to which every unit of the stratum adds the same.
// Such a count is certain, and its large terms would only cancel.
func (e *estimator) varyingGradient(p part, by scaling) []float64 {
	g := e.work.scratch
	copy(g, e.work.gradient)
	for i, slot := range e.first {
		squares := p[e.second[i][i]]
		if e.countsRows[i] && squares-p[slot]*p[slot]/by.n <= formula.Noise*squares {
			g[i] = 0
		}
	}
	return g
}

// addTotals adds the term of the empty set of tables to the covariance of the sums. It returns that term's share of
// the value's variance, and the sum of all units' influences.
func (e *estimator) addTotals(designs []*design.Design) (variance, sum float64) {
	w := &e.work
	factor := totalsFactor(designs)
	for i, a := range e.sums {
		sum += w.gradient[i] * w.moment(a)
		for j, b := range e.sums {
			w.cov[i][j] += factor * w.moment(a) * w.moment(b)
		}
	}
	return factor * sum * sum, sum
}

// addCurvature adds the bias tr(HΣ)/2 to the mean, and returns what curvature adds to the third cumulant.
func (e *estimator) addCurvature(k *cumulants) (third float64) {
	w := &e.work
	covGradient := w.scratch
	for i := range covGradient {
		covGradient[i] = 0
		for j, g := range w.gradient {
			covGradient[i] += w.cov[i][j] * g
			k.mean += w.hessian[i][j] * w.cov[i][j] / 2
		}
	}
	return w.curvatureThird(covGradient)
}
