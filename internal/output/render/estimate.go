package render

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/abmq/abmq"
)

// lastDigit returns the power of ten that an estimate's error supports, and false if it has no error.
// That is the first digit of the standard error, or the second if the first is small.
func lastDigit(e *abmq.Estimate) (power int, inexact bool) {
	var spread float64
	if e.StdError != nil {
		spread = *e.StdError
	}
	if e.Lower != nil && e.Upper != nil && spread == 0 {
		spread = (*e.Upper - *e.Lower) / 4
	}
	if spread == 0 || e.Value != nil && spread <= 1e-15*math.Abs(*e.Value) {
		return 0, false
	}
	return int(math.Floor(math.Log10(spread / 3))), true
}

// spell writes a number down to a power of ten, by a way of rounding. A suffix that
// suits a number like another takes the place of zeros that mean nothing.
func spell(x, like float64, power int, round func(float64) float64) string {
	unit := math.Pow10(power)
	rounded, suffix, size := round(x/unit)*unit+0, "", max(math.Abs(like), unit)
	if size >= 1e15 || power < -12 {
		return strconv.FormatFloat(rounded, 'e', max(int(math.Floor(math.Log10(math.Abs(rounded)+unit/2)))-power, 0), 64)
	}
	for i, name := range []string{"T", "B", "M", "k"} {
		if zeros := 12 - 3*i; power > 0 && size >= max(math.Pow10(zeros), 1e4) {
			rounded, power, suffix = rounded/math.Pow10(zeros), power-zeros, name
			break
		}
	}
	return strconv.FormatFloat(rounded, 'f', max(-power, 0), 64) + suffix
}

// Value writes an estimate with the digits that its error supports.
func Value(e *abmq.Estimate) string {
	if power, inexact := lastDigit(e); inexact && e.Value != nil {
		return spell(*e.Value, *e.Value, power, math.Round)
	}
	return toError(e.Value, nil)
}

// Interval writes an estimate's interval, rounded outwards, or nothing if it has none.
func Interval(e *abmq.Estimate) string {
	if e.Lower == nil || e.Upper == nil {
		return ""
	}
	if power, inexact := lastDigit(e); inexact {
		like := *cmp.Or(e.Value, e.Upper)
		return "[" + spell(*e.Lower, like, power, math.Floor) + ", " + spell(*e.Upper, like, power, math.Ceil) + "]"
	}
	return "[" + toError(e.Lower, nil) + ", " + toError(e.Upper, nil) + "]"
}

// margin writes the longer side of an interval, as a share of the estimate unless it exceeds that.
func margin(e *abmq.Estimate) (text string) {
	if power, inexact := lastDigit(e); inexact && e.Value != nil && e.Lower != nil && e.Upper != nil {
		side := max(*e.Upper-*e.Value, *e.Value-*e.Lower)
		if share := 100 * side / math.Abs(*e.Value); share <= 99 && share >= 1e-4 {
			text = "± " + spell(share, share, min(int(math.Floor(math.Log10(share/3))), 0), math.Ceil) + "%"
		} else {
			text = "± " + spell(side, side, power, math.Ceil)
		}
	}
	if !e.Reliable {
		text += " !"
	}
	return strings.TrimSpace(text)
}

// axis is the range over which a column's intervals are drawn.
type axis struct{ low, high float64 }

// newAxis spans a column's values, its reliable intervals (all, if none is) and others near those. One wild interval would flatten the others.
func newAxis(res *abmq.Result, j int) (a axis, ok bool) {
	for _, all := range []bool{false, true} {
		a, ok = axis{math.Inf(1), math.Inf(-1)}, false
		for _, row := range res.Rows {
			e := row.Values[j].Estimate
			if e.Value != nil {
				a = axis{min(a.low, *e.Value), max(a.high, *e.Value)}
			}
			if e.Lower != nil && e.Upper != nil && (e.Reliable || all) {
				a, ok = axis{min(a.low, *e.Lower), max(a.high, *e.Upper)}, true
			}
		}
		if ok {
			break
		}
	}
	near := axis{2*a.low - a.high, 2*a.high - a.low}
	for _, row := range res.Rows {
		if e := row.Values[j].Estimate; e.Lower != nil && e.Upper != nil && *e.Lower >= near.low && *e.Upper <= near.high {
			a = axis{min(a.low, *e.Lower), max(a.high, *e.Upper)}
		}
	}
	return a, ok && a.high > a.low && !math.IsInf(a.high-a.low, 0)
}

// share returns how far along the axis a value lies, from 0 to 1.
func (a axis) share(x float64) float64 { return min(max((x-a.low)/(a.high-a.low), 0), 1) }

// bar draws an interval in text. An arrow ends one that goes past the axis.
func (a axis) bar(e *abmq.Estimate) string {
	const width = 15
	cells := []rune(strings.Repeat(" ", width))
	at := func(x float64) int { return int(math.Round(a.share(x) * (width - 1))) }
	if e.Lower != nil && e.Upper != nil {
		for i := at(*e.Lower); i <= at(*e.Upper); i++ {
			cells[i] = '─'
		}
		if *e.Lower < a.low {
			cells[0] = '<'
		}
		if *e.Upper > a.high {
			cells[width-1] = '>'
		}
	}
	if e.Value != nil {
		cells[at(*e.Value)] = '●'
	}
	return string(cells)
}
