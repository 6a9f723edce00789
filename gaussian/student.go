package gaussian

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// studentCritical returns the t that Student's distribution exceeds in size with probability tails.
// It is infinite without degrees of freedom.
func studentCritical(tails, df float64) float64 {
	const nearlyNormal = 1e9

	switch {
	case !(df > 0):
		return math.Inf(1)
	case df == 1:
		return 1 / math.Tan(tails*math.Pi/2)
	case df == 2:
		return math.Sqrt(2/(tails*(2-tails)) - 2)
	case df < 3:
		return math.Sqrt(df * (1/mathext.InvRegIncBeta(df/2, 0.5, tails) - 1))
	case df > nearlyNormal:
		return -NormalQuantile(tails / 2)
	}
	return hillCritical(tails, df)
}

// hillCritical is studentCritical from three degrees of freedom on, by the expansions of Hill's Algorithm 396 (1970),
// which need no iteration. The letters and the coefficients are those of the algorithm.
func hillCritical(tails, df float64) float64 {
	a := 1 / (df - 0.5)
	b := 48 / (a * a)
	c := ((20700*a/b-98)*a-16)*a + 96.36
	d := ((94.5/(b+c)-3)/b + 1) * math.Sqrt(a*math.Pi/2) * df
	y := math.Pow(d*tails, 2/df)

	if farTail := y <= 0.05+a; farTail {
		y = ((1/(((df+6)/(df*y)-0.089*d-0.822)*(df+2)*3)+0.5/(df+4))*y-1)*(df+1)/(df+2) + 1/y
		return math.Sqrt(df * y)
	}

	// Elsewhere the expansion is about the normal quantile.
	x := NormalQuantile(tails / 2)
	if df < 5 {
		c += 0.3 * (df - 4.5) * (x + 0.6)
	}
	c += (((0.05*d*x-5)*x-7)*x-2)*x + b
	y = x * x
	y = (((((0.4*y+6.3)*y+36)*y+94.5)/c-y-3)/b + 1) * x
	return math.Sqrt(df * math.Expm1(a*y*y))
}
