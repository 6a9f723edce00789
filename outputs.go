package abmq

import "github.com/abmq/abmq/eligibility"

// output is what the plan tells of an estimated column of the answer.
type output struct {
	column int
	// possible is nil if nothing bounds the true value.
	possible *eligibility.Range
	// label is true if an estimate picks the value, which then has no distribution.
	label bool
}

// outputs describes the estimated ones among the answer's columns.
func (rt *route) outputs(columns []Column) (all []output) {
	for i, c := range columns {
		if !c.Estimated {
			continue
		}

		o := output{column: i, label: i < len(rt.soundness.Labels) && rt.soundness.Labels[i]}
		if rt.inspector != nil {
			if possible := rt.inspector.Output(rt.plan, i); !possible.Empty() {
				o.possible = &possible
			}
		}
		all = append(all, o)
	}
	return all
}
