package lineage

import (
	"cmp"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/semiring"
)

// findBands returns the band of each quantile of a group, given its leaves in the pilot's worlds.
//
// A band is the range in which the quantile stays. A row outside it enters the quantile only through the count of
// the rows on its side. That is a sum like any other, so such rows can be pooled.
func (p *pruner) findBands(g int32, leaves []semiring.Vector) []formula.Range {
	b := p.c.Groups[g].Block
	if len(b.Quantiles) == 0 {
		return nil
	}

	bands := slices.Repeat([]formula.Range{formula.Unknown}, len(b.Quantiles))
	if p.dependenceOf(g) == abrupt {
		return bands
	}
	for i, leaf := range b.Group.Leaves {
		if leaf.Kind != circuit.LeafQuantile {
			continue
		}
		input, ranksInput := b.RankedInput(leaf.Index)
		if ranksInput && !slices.ContainsFunc(leaves[i], math.IsNaN) {
			bands[leaf.Index] = widenBand(p.rankedRows(g, input), slices.Min(leaves[i]), slices.Max(leaves[i]))
		}
	}
	return bands
}

// rankedRow is a value that a quantile ranks, with the number of units that have it.
type rankedRow struct{ value, units float64 }

// rankedRows returns an input of a group's terms, without NULLs and in ascending order.
func (s *solver) rankedRows(g int32, input int) []rankedRow {
	var rows []rankedRow
	for t := s.c.Groups[g].First; t < s.c.Groups[g].End; t++ {
		term := s.c.Term(t)
		row := rankedRow{value: term.Inputs[input], units: 1}
		if math.IsNaN(row.value) {
			continue
		}
		if len(term.Cells) > 0 && term.Cells[0] != circuit.Certain {
			row.units = float64(s.c.Cells[term.Cells[0]].Size)
		}
		rows = append(rows, row)
	}

	slices.SortFunc(rows, func(a, b rankedRow) int { return cmp.Compare(a.value, b.value) })
	return rows
}

// widenBand widens the range of a quantile that the pilot saw by several standard deviations of its rank.
// On each side it adds as many units as the range holds, and twice the root of all.
func widenBand(rows []rankedRow, least, most float64) formula.Range {
	var total, inside float64
	for _, row := range rows {
		total += row.units
		if row.value > least && row.value < most {
			inside += row.units
		}
	}
	margin := inside + 2*math.Sqrt(total)

	byValue := func(row rankedRow, x float64) int { return cmp.Compare(row.value, x) }
	first, _ := slices.BinarySearchFunc(rows, least, byValue)
	end, _ := slices.BinarySearchFunc(rows, math.Nextafter(most, math.Inf(1)), byValue)
	last := end - 1

	for added := 0.0; first > 0 && added < margin; {
		first--
		added += rows[first].units
	}
	for added := 0.0; last < len(rows)-1 && added < margin; {
		last++
		added += rows[last].units
	}
	return formula.Range{Lo: rows[first].value, Hi: rows[last].value}
}

// inBand reports whether a quantile needs the term's own value, and not only its side of the band.
func (s *solver) inBand(t int32) bool {
	g := s.c.Terms[t].Group
	b := s.c.Groups[g].Block
	for i := range b.Quantiles {
		input, ranksInput := b.RankedInput(i)
		bands := s.c.Bands[g]
		if !ranksInput || bands == nil {
			return true
		}
		if x := s.c.Term(t).Inputs[input]; x >= bands[i].Lo && x <= bands[i].Hi { // NULL is in no band.
			return true
		}
	}
	return false
}
