package tmvn

// moments are the mean and variance of a distribution.
type moments struct{ mean, variance float64 }

// pooled accumulates the moments of a mixture. It works with distances from the
// running mean, so a small variance survives a large mean.
type pooled struct {
	moments
	weight float64
}

// add mixes in a component of positive weight.
func (p *pooled) add(weight float64, m moments) {
	old := p.weight
	p.weight += weight
	share, rest := weight/p.weight, old/p.weight

	gap := m.mean - p.mean
	p.mean += share * gap
	p.variance = rest*p.variance + share*(m.variance+rest*gap*gap)
}
