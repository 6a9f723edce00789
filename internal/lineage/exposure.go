package lineage

import (
	"slices"

	"github.com/abmq/abmq/internal/design"
)

// Tallies reports whether a slot counts rows: with their weights or without, and by name or as a sum of 0 and 1.
func (b *Block) Tallies(slot Slot) bool {
	return !slices.ContainsFunc(slot, func(f Factor) bool {
		v := b.Variables[f.Variable]
		return f.Power > 0 && !v.weight && !v.indicator
	})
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
		p.Variables[v].indicator = !p.Variables[v].Centred && !p.uncertain(p.variables[v]) && inspector.Indicator(p.q, p.variables[v])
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
