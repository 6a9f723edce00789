package render

import (
	"math"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// axis is the range over which intervals or distributions are drawn.
type axis struct{ low, high float64 }

// emptyAxis is the axis that includes nothing.
var emptyAxis = axis{low: math.Inf(1), high: math.Inf(-1)}

func (a axis) including(low, high float64) axis {
	return axis{low: min(a.low, low), high: max(a.high, high)}
}

func (a axis) length() float64 {
	return a.high - a.low
}

func (a axis) drawable() bool {
	return a.high > a.low && formula.Finite(a.length())
}

// position returns how far along the axis a value lies, from 0 to 1.
func (a axis) position(x float64) float64 {
	return min(max((x-a.low)/a.length(), 0), 1)
}

// intervalAxis returns the axis for the intervals in a column, and false if there is nothing to draw.
//
// One wild interval would flatten the others. So the axis spans the values and the reliable intervals (all, if none
// is reliable), and of the others only those that end within one length of it.
func intervalAxis(rows []abmq.Row, column int) (axis, bool) {
	all, reliable := emptyAxis, emptyAxis
	var anyInterval, anyReliable bool
	for _, row := range rows {
		e := row.Values[column].Estimate
		if e.Value != nil {
			all = all.including(*e.Value, *e.Value)
			reliable = reliable.including(*e.Value, *e.Value)
		}
		if hasInterval(e) {
			all = all.including(*e.Lower, *e.Upper)
			anyInterval = true
		}
		if hasInterval(e) && e.Reliable {
			reliable = reliable.including(*e.Lower, *e.Upper)
			anyReliable = true
		}
	}
	if !anyReliable {
		return all, anyInterval && all.drawable()
	}

	a := reliable
	near := axis{low: 2*a.low - a.high, high: 2*a.high - a.low}
	for _, row := range rows {
		e := row.Values[column].Estimate
		if hasInterval(e) && *e.Lower >= near.low && *e.Upper <= near.high {
			a = a.including(*e.Lower, *e.Upper)
		}
	}
	return a, a.drawable()
}

// distributionAxis returns an axis that holds nearly all of some distributions, and false if there is nothing to draw.
func distributionAxis(estimates ...*abmq.Estimate) (axis, bool) {
	a := emptyAxis
	for _, e := range estimates {
		low, high := e.Quantile(0.002), e.Quantile(0.998)
		if room := (high - low) / 8; formula.Finite(room) {
			a = a.including(low-room, high+room)
		}
	}
	return a, a.drawable()
}

// bar draws an interval in text, as in "   ──●──". An arrow ends one that goes past the axis.
func (a axis) bar(e *abmq.Estimate) string {
	const width = 15

	line := []rune(strings.Repeat(" ", width))
	at := func(x float64) int { return int(math.Round(a.position(x) * (width - 1))) }

	if hasInterval(e) {
		for i := at(*e.Lower); i <= at(*e.Upper); i++ {
			line[i] = '─'
		}
		if *e.Lower < a.low {
			line[0] = '<'
		}
		if *e.Upper > a.high {
			line[width-1] = '>'
		}
	}
	if e.Value != nil {
		line[at(*e.Value)] = '●'
	}
	return string(line)
}

// tick is a label at a percentage of an axis.
type tick struct {
	At    float64
	Label string
}

// ticks returns a few round values: multiples of 1, 2, 5 or 10 times a power of ten.
func (a axis) ticks() []tick {
	const leastSteps, mostSteps = 4, 6

	power := leadingPower(a.length() / leastSteps)
	step := math.Pow10(power)
	for _, factor := range []float64{2, 2.5, 2} {
		if a.length()/step > mostSteps {
			step *= factor
		}
	}

	var ticks []tick
	first := math.Ceil(a.low / step)
	largest := max(-a.low, a.high)
	for i := 0.0; i <= mostSteps && (first+i)*step <= a.high; i++ {
		x := (first + i) * step
		ticks = append(ticks, tick{At: 100 * a.position(x), Label: formatToPower(x, largest, power, math.Round)})
	}
	return ticks
}
