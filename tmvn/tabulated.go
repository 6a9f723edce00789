package tmvn

import "sync"

// tabulated is the law whose density is proportional to a section. Its table is
// built on first use, which callers that want only moments seldom reach.
type tabulated struct {
	section section
	once    sync.Once
	curve   curve
}

func (t *tabulated) table() curve {
	t.once.Do(func() { t.curve = t.section.tabulate() })
	return t.curve
}

func (t *tabulated) cdf(z float64) float64 { return t.table().cdf(z) }

func (t *tabulated) quantile(p float64) float64 { return t.table().quantile(p) }

// sectionMarginal is standard.marginal for two or three coordinates.
func sectionMarginal(s standard) (law, moments) {
	var (
		t        tabulated
		m        moments
		accurate bool
	)
	free := s.limits[0] == everything
	switch {
	case len(s.limits) == 3:
		q := s.pair(1, 2)
		p, errorBound := q.probability(0)
		if p < negligible {
			return nil, moments{}
		}
		a, b := regress(q.x, s.correlation(0, 1)), regress(q.y, s.correlation(0, 2))
		m, accurate = q.moments(a.r, b.r, p, errorBound)
		t.section = section{
			limits:  s.limits[0],
			given:   [2]dependent{a, b},
			partial: interval{-1, 1}.clamp((q.r - a.r*b.r) / (a.s * b.s)),
			center:  m.mean,
		}
		if !accurate {
			t.section.center = q.peak(a.r, b.r)
		}
		if free {
			t.section.tolerance = curveTolerance * p / 10
		}
		// Tallis's moments take no account of limits on the first coordinate.
		accurate = accurate && free

	case free:
		q := s.pair(0, 1)
		y := truncate(q.y)
		if y.mass < negligible {
			return nil, moments{}
		}
		my := y.moments()
		t.section = q.section()
		m, accurate = moments{q.r * my.mean, (1-q.r)*(1+q.r) + q.r*q.r*my.variance}, true

	default:
		q := s.pair(0, 1)
		p, errorBound := q.probability(0)
		if p < negligible {
			return nil, moments{}
		}
		t.section = q.section()
		m, accurate = q.moments(1, q.r, p, errorBound)
	}

	if accurate {
		return &t, m
	}
	if t.table().mass < negligible {
		return nil, moments{}
	}
	return &t, t.table().moments()
}
