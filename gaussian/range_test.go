package gaussian_test

import (
	"fmt"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

var nan, inf = math.NaN(), math.Inf(1)

func list(values ...float64) []float64 { return values }

func summary(d gaussian.Discrete) []float64 {
	return list(d.Mean(), d.StdDev(), d.Skew(), d.Quantile(0.5))
}

func TestInputWithoutAnAnswerGivesNaN(t *testing.T) {
	discrete := gaussian.NewDiscrete(list(1, 2, 3), nil)
	skewed := gaussian.Skewed{Sigma: 1, Skew: 1, Min: -inf, Max: inf}

	cases := map[string][]float64{
		"zero value":       summary(gaussian.Discrete{}),
		"no values":        summary(gaussian.NewDiscrete(nil, nil)),
		"no weight":        summary(gaussian.NewDiscrete(list(1, 2, 3), list(0, -1, nan))),
		"too few weights":  summary(gaussian.NewDiscrete(list(1, 2), list(1))),
		"too many weights": summary(gaussian.NewDiscrete(list(1), list(1, 1))),
		"NaN value":        summary(gaussian.NewDiscrete(list(1, 2, nan), nil)),
		"infinite weight":  summary(gaussian.NewDiscrete(list(1, 2), list(1, inf))),

		"negative Sigma": list(gaussian.Skewed{Sigma: -1, Max: 1}.Quantile(0.5)),
		"NaN Mu":         list(gaussian.Skewed{Mu: nan, Sigma: 1, Max: 1}.Quantile(0.5)),
		"Min above Max":  list(gaussian.Skewed{Sigma: 1, Min: 1}.Quantile(0.5)),

		"negative standard error": list(gaussian.Hall(0, -1, 0, 9, 0.9)),
		"NaN standard error":      list(gaussian.Hall(0, nan, 0, 9, 0.9)),
		"negative hits":           list(gaussian.ClopperPearson(-1, 5, 0.9)),
		"more hits than trials":   list(gaussian.ClopperPearson(6, 5, 0.9)),
		"NaN hits":                list(gaussian.ClopperPearson(nan, 5, 0.9)),
		"infinite trials":         list(gaussian.ClopperPearson(1, inf, 0.9)),
		"nil distribution":        list(gaussian.BCaLevels(nil, 0, 0, 0.9)),
		"empty distribution":      list(gaussian.BCaLevels(gaussian.Discrete{}, 0, 0, 0.9)),
		"NaN estimate":            list(gaussian.BCaLevels(discrete, nan, 0, 0.9)),
		"NaN acceleration":        list(gaussian.BCaLevels(discrete, 2, nan, 0.9)),
	}
	for _, p := range list(-0.1, 1.1, inf, nan) {
		cases[fmt.Sprint("quantiles at ", p)] = list(gaussian.NormalQuantile(p), discrete.Quantile(p), skewed.Quantile(p))
	}
	for _, confidence := range list(-1, 0, 1, 95, nan) {
		cases[fmt.Sprint("Hall at ", confidence)] = list(gaussian.Hall(0, 1, 0, 2.5, confidence))
		cases[fmt.Sprint("Clopper-Pearson at ", confidence)] = list(gaussian.ClopperPearson(1, 5, confidence))
		cases[fmt.Sprint("BCa at ", confidence)] = list(gaussian.BCaLevels(discrete, 2, 0, confidence))
	}

	for name, results := range cases {
		for _, x := range results {
			if !math.IsNaN(x) {
				t.Errorf("%s: got %v, want NaN", name, results)
			}
		}
	}
}

func TestInputAtTheEdgeOfItsRange(t *testing.T) {
	withInfinity := gaussian.NewDiscrete(list(inf, 1, 2), nil)
	constant := gaussian.Skewed{Mu: 3, Min: -inf, Max: inf}

	for name, c := range map[string]struct{ got, want []float64 }{
		"normal quantiles":      {list(gaussian.NormalQuantile(0), gaussian.NormalQuantile(1)), list(-inf, inf)},
		"constant":              {list(constant.Quantile(0), constant.Quantile(1)), list(3, 3)},
		"infinite value":        {list(withInfinity.Quantile(0), withInfinity.Quantile(1), withInfinity.Mean()), list(1, inf, nan)},
		"NaN without weight":    {summary(gaussian.NewDiscrete(list(nan, 4), list(0, 1))), list(4, 0, 0, 4)},
		"no trials":             {list(gaussian.ClopperPearson(0, 0, 0.9)), list(0, 1)},
		"no degrees of freedom": {list(gaussian.Hall(0, 1, 0, 0, 0.9)), list(-inf, inf)},
		"NaN skewness":          {list(gaussian.Hall(0, 1, nan, 9, 0.9)), list(gaussian.Hall(0, 1, 0, 9, 0.9))},
		"impossible skewness":   {list(gaussian.Hall(0, 1, 7, 9, 0.9)), list(gaussian.Hall(0, 1, 1, 9, 0.9))},
	} {
		if fmt.Sprint(c.got) != fmt.Sprint(c.want) {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
}

func TestNoInputPanicsOrReversesAnInterval(t *testing.T) {
	numbers := rapid.SampledFrom(list(nan, -inf, inf, -1, 0, 1e-300, 1e-3, 0.5, 0.95, 1, 2.5, 40, 1e300))
	seeded.Check(t, 2000, func(t *rapid.T) {
		x := rapid.SliceOfN(numbers, 6, 6).Draw(t, "arguments")
		discrete := gaussian.NewDiscrete(rapid.SliceOf(numbers).Draw(t, "values"), nil)
		skewed := gaussian.Skewed{Mu: x[0], Sigma: x[1], Skew: x[2], Min: x[3], Max: x[4]}

		for name, bounds := range map[string][]float64{
			"Hall":            list(gaussian.Hall(x[0], x[1], x[2], x[3], x[5])),
			"Clopper-Pearson": list(gaussian.ClopperPearson(x[0], x[1], x[5])),
			"BCa":             list(gaussian.BCaLevels(discrete, x[0], x[1], x[5])),
			"Skewed":          list(skewed.Quantile(x[5]/2), skewed.Quantile(x[5])),
		} {
			if bounds[0] > bounds[1]+1e-9 {
				t.Fatalf("%s gives %v", name, bounds)
			}
		}
	})
}
