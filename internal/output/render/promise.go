package render

import (
	"fmt"
	"strings"

	"github.com/abmq/abmq"
)

// Promises says in words what holds of a result's intervals together. It is empty unless they are simultaneous.
func Promises(res *abmq.Result) []string {
	var lines []string
	for _, s := range res.Simultaneous {
		lines = append(lines, fmt.Sprintf("With probability %.6g%%, %s (multiplier %.3f, solver %s).",
			100*res.Confidence, claim(s), s.Multiplier, s.Solver))

		if s.Unreliable > 0 {
			lines = append(lines, fmt.Sprintf("  That is in doubt, with %d marked unreliable.", s.Unreliable))
		}
		if s.Repaired {
			lines = append(lines, "  The estimated covariance was not positive semidefinite, and was repaired.")
		}
		lines = append(lines, "  Chance that at most so many miss: "+missQuantiles(s.Misses))
	}
	return lines
}

func claim(s abmq.Simultaneous) string {
	switch s.Of {
	case 1:
		return fmt.Sprintf("the one interval of %s holds", s.Column)
	case s.AtLeast:
		return fmt.Sprintf("all %.0f intervals of %s hold", s.Of, s.Column)
	}
	return fmt.Sprintf("at least %.0f of the %.0f intervals of %s hold", s.AtLeast, s.Of, s.Column)
}

// missQuantiles takes the probability of each number of misses. It lists the numbers at which the cumulative
// probability first reaches some levels, as in "0: 62%, 1: 91.5%, 3: 99.93%".
func missQuantiles(misses []float64) string {
	levels := []float64{0.5, 0.9, 0.99, 0.999}

	var points []string
	cumulative := 0.0
	for k, p := range misses {
		cumulative += p

		reached := false
		for len(levels) > 0 && cumulative >= levels[0] {
			levels = levels[1:]
			reached = true
		}
		if reached {
			points = append(points, fmt.Sprintf("%d: %.4g%%", k, 100*cumulative))
		}
	}
	return strings.Join(points, ", ")
}
