package simultaneous

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// bins divides the sizes of correlations.
const bins = 128

// fit holds what the moments of the misses need at any multiplier.
type fit struct {
	solver               string
	total, squares, step float64
	counts               bool
	// pairs[b] is the product of the scores, summed over ordered pairs with a correlation of size b/bins.
	pairs [bins + 1]float64
}

func (p Problem) newFit() *fit {
	return &fit{total: p.total(), squares: floats.Dot(p.Scores, p.Scores), step: p.step(), counts: p.counts()}
}

func (f *fit) law(rho float64) law {
	miss, covariances := math.Erfc(rho/math.Sqrt2), missCovariances(rho)
	return law{f.total * miss, f.squares*miss*(1-miss) + floats.Dot(f.pairs[:], covariances[:]), f.total, f.step, f.counts}
}

// missCovariances returns the covariance of two intervals' misses at each bin's
// correlation sin θ. Its derivative is (exp(−ρ²/(1+sin θ)) − exp(−ρ²/(1−sin θ)))/π.
func missCovariances(rho float64) (out [bins + 1]float64) {
	slope := func(theta float64) float64 {
		r := math.Sin(theta)
		return (math.Exp(-rho*rho/(1+r)) - math.Exp(-rho*rho/(1-r))) / math.Pi
	}
	for b := range bins {
		from, to := math.Asin(float64(b)/bins), math.Asin(float64(b+1)/bins)
		middle, half := (from+to)/2, (to-from)/2
		out[b+1] = out[b] + half*(slope(middle-half/math.Sqrt(3))+slope(middle+half/math.Sqrt(3)))
	}
	return out
}

// fit takes every pair for Moments. Otherwise it draws more and more intervals,
// until the variance of the misses is known to a tenth.
func (p Problem) fit(ctx context.Context, c *Correlation) (*fit, error) {
	const tolerance = 0.1
	n := len(p.Scores)
	// If each interval is tied to just one other, a few such pairs are among the first m.
	m := min(n, 128+int(3*math.Sqrt(float64(n))))
	if p.Solver == Moments {
		m = n
	}
	rho := p.capped(p.search(p.newFit().law))
	for ; ; m = min(2*m, n) {
		f, stdError, err := p.fitAmong(ctx, c, m, missCovariances(rho))
		if err != nil || m == n || m > mostMoments || stdError <= tolerance*f.law(rho).variance {
			return f, err
		}
	}
}

// fitAmong scales up the pairs of the first m intervals, and returns the standard
// error of what they add to the variance, given these covariances.
func (p Problem) fitAmong(ctx context.Context, c *Correlation, m int, covariances [bins + 1]float64) (f *fit, stdError float64, err error) {
	f, n := p.newFit(), float64(len(p.Scores))
	if f.solver = Sampled; m == len(p.Scores) {
		f.solver = Moments
	}
	scale, shares := n*(n-1)/max(float64(m*(m-1)), 1), make([]float64, m)
	add := func(i int, row []float64) {
		for j, r := range row {
			// A covariance grows with r², so a pair is split between two bins by that.
			size := min(math.Abs(r), 1) * bins
			b, weight := min(int(size), bins-1), scale*p.Scores[i]*p.Scores[j]
			upper := weight * (size*size - float64(b*b)) / float64(2*b+1)
			f.pairs[b], f.pairs[b+1] = f.pairs[b]+2*(weight-upper), f.pairs[b+1]+2*upper
			share := (weight-upper)*covariances[b] + upper*covariances[b+1]
			shares[i], shares[j] = shares[i]+share, shares[j]+share
		}
	}
	if c.Pairs == nil || f.solver == Sampled || m > smallMatrix {
		err = c.rows(ctx, m, add)
	} else if r, _, failed := c.matrix(ctx, m); failed != nil {
		err = failed
	} else {
		for i := range m {
			row := make([]float64, i)
			for j := range row {
				row[j] = r.At(j, i)
			}
			add(i, row)
		}
	}
	return f, 2 * stat.StdDev(shares, nil) * math.Sqrt(float64(m)*(1-float64(m)/n)), err
}
