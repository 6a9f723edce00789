package fault

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// nearest returns the candidate that a name was probably meant to be, or "".
func nearest(name string, candidates []string) (best string) {
	const longest = 200
	least := 2 + len(name)/5
	for _, candidate := range candidates {
		if len(name) > longest || len(candidate) > longest {
			continue
		}
		distance := levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(candidate))
		if distance <= least && distance < len(name) && (best == "" || distance < least || candidate < best) {
			best, least = candidate, distance
		}
	}
	return best
}

// Hint returns a question that offers the nearest candidate, or else the remedy.
func Hint(name string, candidates []string, remedy string) string {
	if best := nearest(name, candidates); best != "" {
		return "did you mean " + best + "?"
	}
	return remedy
}
