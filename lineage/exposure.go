package lineage

import (
	"slices"

	"github.com/abmq/abmq/internal/sample/design"
)

// Tallies reports whether a slot counts rows: with their weights or without, and by name or as a sum of 0 and 1.
func (b *Block) Tallies(slot Slot) bool {
	return !slices.ContainsFunc(slot, func(f Factor) bool {
		v := b.Variables[f.Variable]
		return f.Power > 0 && !v.weight && !v.indicator
	})
}

// Rows reports whether a slot counts all rows that have its variables, with their weights or without.
func (b *Block) Rows(slot Slot) bool {
	return !slices.ContainsFunc(slot, func(f Factor) bool { return f.Power > 0 && !b.Variables[f.Variable].weight })
}

// Conditional reports whether a slot sums a variable that a condition sets to 0.
func (b *Block) Conditional(slot Slot) bool {
	return slices.ContainsFunc(slot, func(f Factor) bool { return f.Power > 0 && b.Variables[f.Variable].conditional })
}

// Selective reports whether anything but having a sampled row decides if one of the block's keys is present.
func (b *Block) Selective() bool {
	return len(b.Term.Refs)+len(b.Key.Conditions) > 0 || b.Limited()
}

// expose asks the inspector about the block's variables and sums.
func (p *part) expose() {
	p.Exposures = make([]design.Exposure, len(p.Slots))
	inspector := p.c.inspector
	if inspector == nil || p.Bag || p.c.err != nil {
		return
	}

	for v := range p.Variables {
		variable, value := &p.Variables[v], p.variables[v]
		variable.conditional = !variable.Centred && !variable.weight && inspector.Conditional(p.q, value)
		variable.indicator = variable.conditional && inspector.Indicator(p.q, value)
	}
	for i, slot := range p.Slots {
		arguments := slices.DeleteFunc(slices.Clone(slot), func(f Factor) bool { return p.Variables[f.Variable].weight })
		if len(arguments) == 0 {
			p.Exposures[i] = inspector.Exposure(p.q, nil, true)
			continue
		}

		// An aggregate that sums a product also sums each factor, so the first one can stand for it.
		f := arguments[0]
		p.Exposures[i] = inspector.Exposure(p.q, p.variables[f.Variable], f.Power == 0 || p.Variables[f.Variable].Centred)
	}
}
