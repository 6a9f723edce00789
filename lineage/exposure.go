package lineage

import (
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/sample/design"
)

// expose asks the inspector about the block's variables and sums.
func (p *part) expose() {
	p.Exposures = make([]design.Exposure, len(p.Slots))
	inspector := p.c.inspector
	if inspector == nil || p.Bag || p.c.err != nil {
		return
	}

	for v := range p.Variables {
		variable, value := &p.Variables[v], p.variables[v]
		variable.Conditional = !variable.Centred && !variable.Weight && inspector.Conditional(p.q, value)
		variable.Indicator = variable.Conditional && inspector.Indicator(p.q, value)
	}
	for i, slot := range p.Slots {
		arguments := slices.DeleteFunc(slices.Clone(slot), func(f circuit.Factor) bool { return p.Variables[f.Variable].Weight })
		if len(arguments) == 0 {
			p.Exposures[i] = inspector.Exposure(p.q, nil, true)
			continue
		}

		// An aggregate that sums a product also sums each factor, so the first one can stand for it.
		f := arguments[0]
		p.Exposures[i] = inspector.Exposure(p.q, p.variables[f.Variable], f.Power == 0 || p.Variables[f.Variable].Centred)
	}
}
