package random

import "slices"

// anchor is the bulk that was evaluated last. A form that differs from it in a few cells costs only those.
// So the shares of one total, or the steps of a running total, together take time in proportion to their number.
type anchor struct {
	bulk      *bulk
	cumulants cumulants
	cells     []*Cell
	scans     []*Scan

	// change is the form that is being added to it. weights is room for those of one cell.
	change  change
	weights []float64
}

// change lists what a form touches. Its weights stand in the variables, and its power sums in the strata.
type change struct {
	cells  []*Cell
	strata []*Stratum
}

// evaluate returns the cumulants of a form.
func (m *Model) evaluate(f form) (k cumulants) {
	i := f.largestBulk()
	if i < 0 {
		m.stage(f, 1, nil)
		return m.applyChange(false, false)
	}

	m.moveAnchor(f[i].bulk)
	m.stage(f, 1/f[i].weight, f[i].bulk)
	k.add(m.applyChange(true, false), f[i].weight, 1)
	return k
}

// moveAnchor anchors a bulk. If that extends the present one, only the extension is added.
func (m *Model) moveAnchor(target *bulk) {
	a := &m.anchor
	if a.bulk == target || m.err != nil {
		return
	}

	var base *bulk
	if i := target.form.largestBulk(); i >= 0 && target.form[i].weight == 1 {
		base = target.form[i].bulk
		m.moveAnchor(base)
	} else {
		a.clear()
	}

	m.stage(target.form, 1, base)
	a.cumulants = m.applyChange(true, true)
	a.bulk = target
}

func (a *anchor) clear() {
	for _, c := range a.cells {
		c.anchored = false
		for _, v := range c.sums {
			if v != nil {
				v.anchored = 0
			}
		}
		for _, p := range c.Parts {
			p.Stratum.anchored = powerSums{}
		}
	}
	*a = anchor{cells: a.cells[:0], change: a.change, weights: a.weights}
}

// stage adds a multiple of a form to the change. It leaves out one entry of the bulk that is anchored, if any.
func (m *Model) stage(f form, factor float64, anchored *bulk) {
	const stepsPerEntry = 10

	if !m.spend(stepsPerEntry * len(f)) {
		return
	}
	for _, e := range f {
		switch {
		case e.bulk != nil && e.bulk == anchored:
			anchored = nil
		case e.bulk != nil:
			m.stage(e.bulk.form, factor*e.weight, nil)
		default:
			e.variable.added += factor * e.weight
			if c := e.variable.cell; !c.touched {
				c.touched = true
				m.anchor.change.cells = append(m.anchor.change.cells, c)
			}
		}
	}
}

// applyChange returns the cumulants of the change, alone or added to the anchor. It then clears the change,
// and if keep is set makes it part of the anchor.
func (m *Model) applyChange(withAnchor, keep bool) (k cumulants) {
	a := &m.anchor
	if withAnchor {
		k = a.cumulants
	}
	k.shared += m.sharedVariance(withAnchor, keep)

	for _, c := range a.change.cells {
		a.addCell(c, withAnchor, &k.apart)
	}
	for _, h := range a.change.strata {
		var sums powerSums
		if withAnchor {
			sums = h.anchored
		}
		k.add(h.cumulants(sums), 1, -1)
		sums.add(h.added, 1)
		k.add(h.cumulants(sums), 1, 1)

		h.added, h.touched = powerSums{}, false
		if keep {
			h.anchored = sums
		}
	}

	for _, c := range a.change.cells {
		a.release(c, keep)
	}
	a.change = change{cells: a.change.cells[:0], strata: a.change.strata[:0]}
	return k
}

// addCell adds to each stratum what the change does to the power sums of a cell, and to apart what it does to the
// cell's own contour.
func (a *anchor) addCell(c *Cell, withAnchor bool, apart *contour) {
	terms := len(c.sums)
	a.weights = append(a.weights[:0], make([]float64, 2*terms)...)
	before, after := a.weights[:terms], a.weights[terms:]
	for i, v := range c.sums {
		if v == nil {
			continue
		}
		if withAnchor {
			before[i] = v.anchored
		}
		after[i] = before[i] + v.added
	}

	for _, p := range c.Parts {
		h := p.Stratum
		if !h.touched {
			h.touched = true
			a.change.strata = append(a.change.strata, h)
		}

		old, changed := c.Scan.powerSums(p, before), c.Scan.powerSums(p, after)
		h.added.add(changed, 1)
		h.added.add(old, -1)
		apart.add(h.cumulants(changed).contour, 1, 1)
		apart.add(h.cumulants(old).contour, 1, -1)
	}
}

// release takes a cell out of the change.
func (a *anchor) release(c *Cell, keep bool) {
	c.touched = false
	for _, v := range c.sums {
		if v == nil {
			continue
		}
		if keep {
			v.anchored += v.added
		}
		v.added = 0
	}

	if keep && !c.anchored {
		c.anchored = true
		a.cells = append(a.cells, c)
	}
}

// sharedVariance returns what the change adds to the variance through units that two cells share.
func (m *Model) sharedVariance(withAnchor, keep bool) (variance float64) {
	a := &m.anchor
	if len(a.change.cells) < 2 && !withAnchor {
		return 0
	}

	var scans []*Scan
	if withAnchor {
		scans = slices.Clip(a.scans)
	}
	for _, c := range a.change.cells {
		for _, other := range scans {
			m.needPairs(c.Scan, other)
		}
		isNoise := len(c.Scan.Sample.Strata) == 0
		if c.Scan.Sample.Overlaps && !isNoise && !slices.Contains(scans, c.Scan) {
			scans = append(scans, c.Scan)
		}
	}
	if keep {
		a.scans = scans
	}

	for _, c := range a.change.cells {
		for _, v := range c.sums {
			if v != nil && v.added != 0 && m.spend(len(v.pairs)) {
				variance += v.added * v.pairedWeight(2*truth(withAnchor))
			}
		}
	}
	return variance
}

// pairedWeight adds up the products of a sum with those of other cells, each times its weight in the change plus
// a multiple of its weight in the anchor.
func (v *variable) pairedWeight(anchorMultiple float64) (total float64) {
	for _, p := range v.pairs {
		total += p.product * (p.other.added + anchorMultiple*p.other.anchored)
	}
	return total
}
