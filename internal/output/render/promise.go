package render

import (
	"fmt"
	"strings"

	"github.com/abmq/abmq"
)

// Promises says in words what holds of a result's intervals together, or nothing.
func Promises(res *abmq.Result) (lines []string) {
	for _, s := range res.Simultaneous {
		amount := fmt.Sprintf("at least %.0f of the %.0f", s.AtLeast, s.Of)
		if s.AtLeast == s.Of {
			amount = fmt.Sprintf("all %.0f", s.Of)
		}
		claim := amount + " intervals of " + s.Column + " hold"
		if s.Of == 1 {
			claim = "the one interval of " + s.Column + " holds"
		}
		lines = append(lines, fmt.Sprintf("With probability %.6g%%, %s (multiplier %.3f, solver %s).", 100*res.Confidence, claim, s.Multiplier, s.Solver))
		if s.Unreliable > 0 {
			lines = append(lines, fmt.Sprintf("  That is in doubt, with %d marked unreliable.", s.Unreliable))
		}
		if s.Repaired {
			lines = append(lines, "  The estimated covariance was not positive semidefinite, and was repaired.")
		}
		lines = append(lines, "  Chance that at most so many miss: "+missCurve(s.Misses))
	}
	return lines
}

// missCurve lists the counts at which the distribution first reaches some probabilities.
func missCurve(misses []float64) string {
	var points []string
	levels, below := []float64{0.5, 0.9, 0.99, 0.999}, 0.0
	for k, p := range misses {
		if below += p; len(levels) > 0 && below >= levels[0] {
			points = append(points, fmt.Sprintf("%d: %.4g%%", k, 100*below))
		}
		for len(levels) > 0 && below >= levels[0] {
			levels = levels[1:]
		}
	}
	return strings.Join(points, ", ")
}
