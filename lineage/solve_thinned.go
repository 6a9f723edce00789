package lineage

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq/semiring"
)

// thinned reports whether some rows stand for others that the query left out.
func (s *solver) thinned() bool { return s.outermost().StandsForInput >= 0 }

// standsFor returns how many rows of the query a row stands for, which is 1 unless they are thinned.
func (s *solver) standsFor(row int32) float64 {
	if !s.thinned() {
		return 1
	}
	return s.c.Group(s.c.Roots()[row]).Inputs[s.outermost().StandsForInput]
}

// thinningMatters reports whether the lot that thinned the rows makes the chance of one of them uncertain.
//
// The lot puts an error into the expected number of rows that are ahead of an outcome. That changes the chance of the
// outcome to be within the LIMIT by as much times the density of its rank at the LIMIT or OFFSET.
func (s *solver) thinningMatters(outcomes []semiring.Contender) bool {
	const tolerance = 0.002 // for the standard error of a chance

	start, end := s.sample.Window(s.outermost())
	var mean, variance float64
	lotVariance := s.c.ChancePerKept * s.c.ChancePerKept // It may have kept none of some rows.
	ahead := make([]float64, len(s.tables))
	errors := make([]float64, len(s.tables))

	for _, outcome := range outcomes {
		standsFor := s.standsFor(outcome.Member)
		rank := distuv.Normal{Mu: mean, Sigma: math.Sqrt(1 + variance + lotVariance)}
		density := rank.Prob(end - 0.5)
		if start > 0 {
			density += rank.Prob(start - 0.5)
		}

		errors[outcome.Member] += outcome.Mass / standsFor * density * math.Sqrt(lotVariance)
		mean += outcome.Mass
		variance = max(variance+outcome.Mass*(1-2*ahead[outcome.Member]-outcome.Mass), 0)
		ahead[outcome.Member] += outcome.Mass
		if standsFor > 1 {
			lotVariance += outcome.Mass * s.c.ChancePerKept
		}
	}
	return slices.ContainsFunc(errors, func(e float64) bool { return e > tolerance })
}
