package tmvn

import "math"

// wedge returns P(X > h, Y > X·b/h) for independent standard normals: the wedge
// with apex (h, b) between the vertical and the ray from the origin. It needs
// h ≥ 0 and an apex other than the origin.
func wedge(h, b float64) float64 {
	const distant = 2

	switch {
	case b < 0:
		return tail(h) - wedge(h, -b)
	case b >= distant:
		return distantWedge(h, b)
	case b <= h:
		return tail(h)/2 - owenT(h, b/h)
	default:
		// The ray splits the quadrant at the apex into this wedge and its transpose.
		return tail(b)*(tail(h)-0.5) + owenT(b, h/b)
	}
}

// owenT returns T(h, a) = ∫₀ᵃ exp(−h²(1+x²)/2) / (2π(1+x²)) dx for 0 ≤ a ≤ 1.
func owenT(h, a float64) float64 {
	var sum float64
	for _, n := range longRule[:longNodes/2] {
		q := 1 + a*a*n.at*n.at
		sum += n.weight * math.Exp(-h*h*q/2) / q
	}
	return sum * a / (2 * math.Pi)
}

// distantWedge integrates h·exp(−(h²+y²)/2) / (2π(h²+y²)) over y > b, up to where
// the exponential has fallen by e^−decay.
func distantWedge(h, b float64) float64 {
	const decay = 35

	if b > horizon {
		return 0
	}

	half := (math.Sqrt(b*b+2*decay) - b) / 2
	var sum float64
	for _, n := range longRule {
		y := b + half*(1+n.at)
		q := h*h + y*y
		sum += n.weight * math.Exp(-q/2) / q
	}
	return sum * half * h / (2 * math.Pi)
}

// orthant returns P(X > h, Y > k) for standard normals with correlation
// −1 < r < 1, and the total size of the terms that were added to get it.
func orthant(h, k, r float64) (p, size float64) {
	const atOrigin = 1e-100 // A corner this close to it leaves no apex for a wedge.

	if h > k {
		h, k = k, h
	}
	switch {
	case k > horizon:
		return 0, 0
	case h < -horizon:
		p = tail(k)
		return p, p
	case max(-h, k) < atOrigin:
		p = math.Atan2(residual(r), -r) / (2 * math.Pi)
		return p, p
	}

	s := residual(r)
	u := wedge(math.Abs(h), math.FMA(-r, h, k)/s)
	v := wedge(math.Abs(k), math.FMA(-r, k, h)/s)
	switch {
	case h >= 0:
		return u + v, u + v
	case k >= 0:
		return v - u, u + v
	default:
		return 1 - u - v, 1
	}
}
