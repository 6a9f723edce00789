package tmvn

import "sync"

// tabulated is the distribution whose density is proportional to a section. Its
// table is built on first use, which callers that want only moments seldom reach.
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

// closedForm is what formulas tell of a marginal without a table.
type closedForm struct {
	section  section
	moments  moments
	accurate bool // the moments need no table
}

// sectionMarginal is standard.marginal for two or three coordinates.
func sectionMarginal(s standard) (distribution, moments) {
	var (
		form     closedForm
		possible bool
	)
	switch {
	case len(s.limits) == 3:
		form, possible = givenTwo(s)
	case s.limits[0] == everything:
		form, possible = unboundedGivenOne(s.pair(0, 1))
	default:
		form, possible = boundedGivenOne(s.pair(0, 1))
	}
	if !possible {
		return nil, moments{}
	}

	t := &tabulated{section: form.section}
	if form.accurate {
		return t, form.moments
	}
	if t.table().mass < negligible {
		return nil, moments{}
	}
	return t, t.table().moments()
}

// unboundedGivenOne describes x, which has no limits, by its regression on y.
func unboundedGivenOne(q rectangle) (form closedForm, possible bool) {
	y := truncate(q.y)
	if y.mass < negligible {
		return closedForm{}, false
	}

	ofY := y.moments()
	ofX := moments{q.r * ofY.mean, (1-q.r)*(1+q.r) + q.r*q.r*ofY.variance}
	return closedForm{section: q.section(), moments: ofX, accurate: true}, true
}

// boundedGivenOne describes x within the rectangle.
func boundedGivenOne(q rectangle) (form closedForm, possible bool) {
	p, errorBound := q.probability(0)
	if p < negligible {
		return closedForm{}, false
	}

	form.section = q.section()
	form.moments, form.accurate = q.moments(1, q.r, p, errorBound)
	return form, true
}

// givenTwo describes the first of three coordinates.
func givenTwo(s standard) (form closedForm, possible bool) {
	q := s.pair(1, 2)
	p, errorBound := q.probability(0)
	if p < negligible {
		return closedForm{}, false
	}

	a := regress(q.x, s.correlation(0, 1))
	b := regress(q.y, s.correlation(0, 2))
	form.moments, form.accurate = q.moments(a.r, b.r, p, errorBound)
	form.section = section{
		limits:  s.limits[0],
		given:   [2]dependent{a, b},
		partial: interval{-1, 1}.clamp((q.r - a.r*b.r) / (a.s * b.s)),
		center:  form.moments.mean,
	}
	if !form.accurate {
		form.section.center = q.peak(a.r, b.r)
	}

	if s.limits[0] == everything {
		form.section.tolerance = curveTolerance * p / 10
	} else {
		form.accurate = false // Tallis's moments take no account of limits on the first coordinate.
	}
	return form, true
}
