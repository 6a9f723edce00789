package lineage

import (
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/internal/circuit"
)

type rule int

const (
	enumerated rule = iota
	convolved
	sliced
	pooled
	integrated
	swept
	rules
)

var ruleNames = [rules]string{
	enumerated: "enumerated worlds",
	convolved:  "convolved counts",
	sliced:     "threshold slices",
	pooled:     "summed cumulants",
	integrated: "fixed points",
	swept:      "ranks of independent rows",
}

// Rule says how a condition was solved: by the rules that evaluated its own block.
func (s *Solution) Rule(c circuit.Condition) string {
	var steps []string
	if n := s.settled[c.Block.ID]; n > 0 && !c.Having {
		steps = append(steps, fmt.Sprintf("pruned %d terms", n))
	}
	for r, name := range ruleNames {
		if s.used[r][c.Block.ID] && (rule(r) != swept || c.Expr == nil) {
			steps = append(steps, name)
		}
	}
	if len(steps) == 0 {
		return "certain"
	}
	return strings.Join(steps, ", ")
}

// Rules names the rules that the whole solution took.
func (s *Solution) Rules() []string {
	var names []string
	if slices.Max(s.settled) > 0 {
		names = append(names, "pruning")
	}
	for r, name := range ruleNames {
		if slices.Contains(s.used[r], true) {
			names = append(names, name)
		}
	}
	return names
}
