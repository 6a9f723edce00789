package stages

import (
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/internal/stages/random"
)

// termFacts is what the query and the design tell of a term's sums in one input.
type termFacts struct {
	// exposure is the weight that a row which the sample missed could have in them, or nil if that is unknown.
	exposure design.Exposure
	// counts is true if they count rows, and census if all of them together count the whole table.
	counts, census bool
}

func (x *run) factsOf(b *boundInput, term int) termFacts {
	sums := &b.block.sums
	arguments := sums.arguments(sums.terms[term])
	facts := termFacts{counts: sums.counts(sums.terms[term])}
	if len(arguments) > 1 { // Every aggregate with such a term also sums each of the two.
		return facts
	}

	var value *expr
	counted := facts.counts
	if len(arguments) == 1 {
		value = b.variable(arguments[0])
		counted = counted || x.centre(sums.variables[arguments[0]]) != nil
	}

	rows := b.inspectedRows()
	facts.census = value == nil && x.Inspector.Exposure(rows, nil, true).Fixed()

	rows.Keys = b.keys()
	facts.exposure = x.Inspector.Exposure(rows, value, counted)
	return facts
}

// inspectedRows returns the input's rows as the inspector is told of them, still without keys.
func (b *boundInput) inspectedRows() *algebra.Query {
	rows := &algebra.Query{From: b.rows.From, Where: b.rows.Where, Grouped: true}
	if len(b.parameters) > 0 { // The rows that they drop make no count certain.
		rows.Where = append(slices.Clone(rows.Where), b.parameters[0].standIn.Column(0))
	}
	return rows
}

// termTotals returns the sum of a term in each group.
func (g *grouping) termTotals(term int) []*random.Value {
	facts := map[*boundInput]termFacts{}
	for _, b := range g.x.bound[g.block] {
		facts[b] = g.x.factsOf(b, term)
	}

	return each(len(g.members), func(group int) *random.Value {
		cells := g.passing(group)
		together := g.presentTogether(cells)

		var sums []*random.Value
		for _, c := range cells {
			switch sum := c.sumOf(term, facts[c.input]); {
			case sum == nil:
			case together:
				sums = append(sums, sum)
			default:
				sums = append(sums, random.Choose(c.present, sum, random.False))
			}
		}

		if len(sums) == 0 {
			return g.sumOfNothing(term)
		}
		total := g.x.model.Total(sums)
		total = total.WithSupport(exposedSupport(total.Support, cells, term, facts))
		return random.Moved(total, g.responses(group, term, total))
	})
}

// presentTogether reports whether a resample has either all cells of a group, or no row for it.
func (g *grouping) presentTogether(cells []inputCell) bool {
	differs := func(c inputCell) bool { return c.present != cells[0].present }
	return len(g.block.query.Keys) > 0 && !slices.ContainsFunc(cells, differs)
}

// sumOfNothing is NULL, or 0 for a count without weights.
func (g *grouping) sumOfNothing(term int) *random.Value {
	if g.block.sums.terms[term].Degree() == 0 {
		return random.Observed(0, noSupport)
	}
	return random.Observed(math.NaN(), noSupport)
}

// sumOf returns the cell's sum of a term, or nil if no unit adds to it.
func (c inputCell) sumOf(term int, facts termFacts) *random.Value {
	number := c.input.terms[term]
	if c.Total(c.Scan.Support[number]) == 0 {
		return nil
	}
	if facts.exposure != nil && c.heaviest(facts) == 0 {
		support := random.Certain
		support.OnlyNew = !c.hasOldRows() && !facts.exposure.Fixed()
		return random.Observed(c.Total(c.Scan.First[number]), support)
	}

	hits := math.Inf(1)
	if slot, conditional := c.input.hits[term]; conditional {
		hits = c.Sampled(slot)
	}

	sum := c.Sum(number, hits, facts.census)
	if worth := c.appendedWorth(c.matchesSlot(term)); worth > 0 {
		sum.Worth = sum.Size() + worth
	}
	return sum
}

// matchesSlot returns the slot that counts the units which add to a term.
func (c inputCell) matchesSlot(term int) int {
	if slot, conditional := c.input.hits[term]; conditional {
		return slot
	}
	return c.Scan.Support[c.input.terms[term]]
}

// appendedWorth returns how many sampled units would stand for the appended rows that a slot counts.
func (c inputCell) appendedWorth(slot int) float64 {
	d := c.input.design
	if i := slices.IndexFunc(c.strata, d.IsAppended); i >= 0 {
		return d.Appended.Worth * c.Parts[i].Moments[slot]
	}
	return 0
}

// onlyNew reports whether the cell's group has no old rows if the sample has none.
func (c inputCell) onlyNew() bool { return c.input.onlyNew != absent && c.Total(c.input.onlyNew) > 0 }

// heaviest returns the greatest weight of a row that the sample may have missed beside the cell's.
func (c inputCell) heaviest(facts termFacts) float64 {
	return c.input.design.Heaviest(facts.exposure, c.strata, c.onlyNew())
}

// exposedSupport lowers the support of a group's sum if a missed row could move it far: where the sample has only
// zeros of it, or few matches in a stratum of heavy rows.
func exposedSupport(s random.Support, cells []inputCell, term int, facts map[*boundInput]termFacts) random.Support {
	var matches design.Matches
	var heaviest, squares, sampledSquares, worth float64
	var countsRows, stratified bool

	for _, c := range cells {
		own := facts[c.input]
		if own.exposure == nil {
			return s
		}

		number := c.input.terms[term]
		squares += c.Total(c.Scan.Second[number][number])
		sampledSquares += c.Sampled(c.Scan.Second[number][number])
		worth += c.appendedWorth(c.matchesSlot(term))
		countsRows = own.counts && !c.input.design.Clustered()
		stratified = c.input.design.Stratified()

		hasOldRows := func(other inputCell) bool { return other.input == c.input && other.hasOldRows() }
		if c.hasOldRows() || !slices.ContainsFunc(cells, hasOldRows) {
			heaviest = max(heaviest, c.heaviest(own))
		}
		for i, p := range c.Parts {
			matches.Add(c.input.design.Strata[c.strata[i]], p.Moments[c.matchesSlot(term)])
		}
	}

	if stratified && s.Sampled {
		s.Outweighed = matches.Outweighed(heaviest) || countsRows && isCountOutweighed(cells, term, heaviest, matches)
	}
	switch {
	case heaviest == 0:
	case squares == 0:
		s.Related = 0
	case worth >= unseen.Small && s.Outweighed, worth > 0 && sampledSquares == 0:
		// The interval cannot be trusted, but the appended rows can still decide a condition.
		s.Hits = 0
		s.Outweighed = false
	}
	return s
}

func (c inputCell) hasOldRows() bool {
	return len(c.strata) > 1 || !c.input.design.IsAppended(c.strata[0])
}

// isCountOutweighed applies the rule for counts, unless the term is only the divisor of a mean.
func isCountOutweighed(cells []inputCell, term int, heaviest float64, matches design.Matches) bool {
	isCount := func(a *aggregate) bool { return slices.Equal(a.terms, []int{term}) }
	return slices.ContainsFunc(cells[0].input.block.aggregates, isCount) && matches.Variance() > 0 &&
		design.CountOutweighed(heaviest, matches.Variance())
}
