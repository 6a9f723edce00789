package lineage

import (
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/internal/circuit"
)

// rule is a way to solve a part of a circuit. The solver notes which blocks each one has evaluated.
type rule int

const (
	enumerated rule = iota
	convolved
	sliced
	pooled
	integrated
	swept
	ruleCount
)

// ruleNames are what an explanation prints.
var ruleNames = [ruleCount]string{
	enumerated: "enumerated worlds",
	convolved:  "convolved counts",
	sliced:     "threshold slices",
	pooled:     "summed cumulants",
	integrated: "quasi-Monte Carlo points",
	swept:      "ranks of independent rows",
}

// noteUsed notes that a rule has evaluated the marked blocks.
func (s *solver) noteUsed(r rule, blocks []bool) {
	for b, touched := range blocks {
		s.used[r][b] = s.used[r][b] || touched
	}
}

// Rule says how a condition was solved: by the rules that evaluated its own block.
func (s *Solution) Rule(c circuit.Condition) string {
	var steps []string
	if n := s.pruned[c.Block.ID]; n > 0 && !c.Having {
		steps = append(steps, fmt.Sprintf("pruned %d terms", n))
	}

	isLimit := c.Expr == nil
	for r := range ruleCount {
		applies := r != swept || isLimit
		if applies && s.used[r][c.Block.ID] {
			steps = append(steps, ruleNames[r])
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
	if slices.Max(s.pruned) > 0 {
		names = append(names, "pruning")
	}
	for r := range ruleCount {
		if slices.Contains(s.used[r], true) {
			names = append(names, ruleNames[r])
		}
	}
	return names
}
