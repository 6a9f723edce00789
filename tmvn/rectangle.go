package tmvn

import "math"

// rectangle is a box over two standard normals with correlation r.
type rectangle struct {
	x, y interval
	r    float64
}

func (q rectangle) transpose() rectangle { return rectangle{q.y, q.x, q.r} }

// probability adds up the orthants at the corners. If they cancel, and leave an
// error above the absolute tolerance, it integrates over the narrower side.
func (q rectangle) probability(tolerance float64) (p, errorBound float64) {
	if q.x.empty() || q.y.empty() {
		return 0, 0
	}

	// Orthants that open away from the origin are the smallest.
	if q.x.hi < -q.x.lo {
		q.x, q.r = q.x.mirror(), -q.r
	}
	if q.y.hi < -q.y.lo {
		q.y, q.r = q.y.mirror(), -q.r
	}

	switch {
	case q.r >= perfect:
		return q.x.intersect(q.y).probability()
	case q.r <= -perfect:
		return q.x.intersect(q.y.mirror()).probability()
	}

	var size float64
	for _, h := range q.x.ends() {
		for _, k := range q.y.ends() {
			term, termSize := orthant(h.at, k.at, q.r)
			p += h.sign * k.sign * term
			size += termSize
		}
	}

	errorBound = roundoff(size)
	if errorBound <= max(tolerance, curveTolerance*p, negligible) {
		return max(p, 0), errorBound
	}

	if q.y.width() < q.x.width() {
		q = q.transpose()
	}
	c := q.section().tabulate()
	return c.mass, min(errorBound, c.errorBound+roundoff(c.mass))
}

// section returns the density of x within the rectangle.
func (q rectangle) section() section {
	return section{
		limits: q.x,
		given:  [2]dependent{regress(q.y, q.r), regress(everything, 0)},
		center: q.r * q.y.clamp(0),
	}
}

// moments returns, by Tallis's formulas, the moments within the rectangle of a
// standard normal that has correlation cx with x and cy with y. The rectangle
// has probability p ± errorBound. The result is not accurate if the variance is
// lost to cancellation.
func (q rectangle) moments(cx, cy, p, errorBound float64) (m moments, accurate bool) {
	const tolerance = 1e-9 // of the variance, relative to itself

	// Each finite side adds a term to both moments. size adds up what could cancel.
	var first, second, size float64
	addSides := func(q rectangle, c float64) {
		other := regress(q.y, q.r)
		for _, e := range q.x.ends() {
			if finite(e.at) {
				f := e.sign * c * phi(e.at) * truncate(other.at(e.at)).mass / p
				first += f
				second += f * c * e.at
				size += math.Abs(f) * (1 + math.Abs(e.at))
			}
		}
	}
	addSides(q, cx)
	addSides(q.transpose(), cy)

	// Each finite corner adds a term to the second moment.
	s := residual(q.r)
	cross := (2*cx*cy - q.r*(cx*cx+cy*cy)) / s
	for _, h := range q.x.ends() {
		for _, k := range q.y.ends() {
			if finite(h.at) && finite(k.at) {
				f := phi(h.at) * phi(math.FMA(-q.r, h.at, k.at)/s) / p
				second += h.sign * k.sign * cross * f
				size += f * (math.Abs(cross) + (cx*cx+cy*cy)/s)
			}
		}
	}

	variance := 1 + second - first*first
	noise := (1 + size + first*first) * errorBound / p
	return moments{first, variance}, noise < tolerance*variance
}

// peak returns the mean, at the most likely point of the rectangle, of a
// standard normal that has correlation cx with x and cy with y.
func (q rectangle) peak(cx, cy float64) float64 {
	x := q.x.clamp(q.r * q.y.clamp(0))
	y := q.y.clamp(q.r * x)
	s := residual(q.r)

	// Rounding can put the partial correlation outside its range when s is tiny.
	slope := interval{-1, 1}.clamp((cy - q.r*cx) / s)
	return cx*x + slope*(y-q.r*x)/s
}
