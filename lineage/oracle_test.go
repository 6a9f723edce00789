package lineage_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

// This file is the bootstrap in plain Go. It shares nothing with the package.

// row is a row of the table t(g, k, x). Its x is whole, so that sums and comparisons are exact.
type row struct {
	g, k int
	x    float64
}

// resample is a table with the multiplicity of each row.
type resample struct {
	rows  []row
	times []float64
}

// output is a row of an answer: a certain label, and an estimate that is NaN for NULL.
type output struct {
	label int
	value float64
}

// query is an SQL query over t, and the same in Go.
type query struct {
	sql    string
	answer func(resample) []output
}

type total struct{ count, sum float64 }

func byG(r row) int { return r.g }
func byK(r row) int { return r.k }
func whole(row) int { return 0 }
func all(row) bool  { return true }

// totals returns the count and the sum of x over the rows that pass a filter, for each label in the table.
func (s resample) totals(label func(row) int, filter func(row) bool) []total {
	var totals []total
	for i, r := range s.rows {
		l := label(r)
		for len(totals) <= l {
			totals = append(totals, total{})
		}
		if filter(r) {
			totals[l].count += s.times[i]
			totals[l].sum += s.times[i] * r.x
		}
	}
	return totals
}

// sums answers SELECT label, sum(x) FROM t GROUP BY label HAVING having.
func (s resample) sums(label func(row) int, having func(total) bool) []output {
	var answer []output
	for l, t := range s.totals(label, all) {
		if t.count > 0 && having(t) {
			answer = append(answer, output{l, t.sum})
		}
	}
	return answer
}

// sumWhere answers SELECT 0, sum(x) FROM t WHERE filter.
func (s resample) sumWhere(filter func(row) bool) []output {
	t := s.totals(whole, filter)[0]
	if t.count == 0 {
		return []output{{0, math.NaN()}}
	}
	return []output{{0, t.sum}}
}

// top answers SELECT label, sum(x) FROM t GROUP BY label ORDER BY 2 DESC, 1 LIMIT limit OFFSET offset.
func (s resample) top(label func(row) int, limit, offset int) []output {
	answer := s.sums(label, func(total) bool { return true })
	slices.SortStableFunc(answer, func(a, b output) int { return cmp.Compare(b.value, a.value) })
	return answer[min(offset, len(answer)):min(offset+limit, len(answer))]
}

var queries = map[string]query{
	"threshold": {
		`SELECT 0, sum(x) FROM t WHERE x > (SELECT avg(x) FROM t)`,
		func(s resample) []output {
			t := s.totals(whole, all)[0]
			return s.sumWhere(func(r row) bool { return r.x*t.count > t.sum })
		},
	},
	"correlated": {
		`SELECT 0, sum(x) FROM t WHERE x > (SELECT avg(x) FROM t s WHERE s.k = t.k)`,
		func(s resample) []output {
			peers := s.totals(byK, all)
			return s.sumWhere(func(r row) bool { return r.x*peers[r.k].count > peers[r.k].sum })
		},
	},
	"exists": {
		`SELECT 0, sum(x) FROM t WHERE EXISTS (FROM t s WHERE s.k = t.k AND s.x > 60)`,
		func(s resample) []output {
			large := s.totals(byK, func(r row) bool { return r.x > 60 })
			return s.sumWhere(func(r row) bool { return large[r.k].count > 0 })
		},
	},
	"having": {
		`SELECT g, sum(x) FROM t GROUP BY g HAVING avg(x) > 48`,
		func(s resample) []output {
			return s.sums(byG, func(t total) bool { return t.sum > 48*t.count })
		},
	},
	"having a threshold": {
		`SELECT k, sum(x) FROM t GROUP BY k HAVING sum(x) > (SELECT 2 * avg(x) FROM t)`,
		func(s resample) []output {
			overall := s.totals(whole, all)[0]
			return s.sums(byK, func(t total) bool { return t.sum*overall.count > 2*overall.sum })
		},
	},
	"limit": {
		`SELECT g, sum(x) FROM t GROUP BY g ORDER BY 2 DESC, 1 LIMIT 2`,
		func(s resample) []output { return s.top(byG, 2, 0) },
	},
	"offset": {
		`SELECT k, sum(x) FROM t GROUP BY k ORDER BY 2 DESC, 1 LIMIT 60 OFFSET 1`,
		func(s resample) []output { return s.top(byK, 60, 1) },
	},
	"count distinct": {
		`SELECT 0, count(DISTINCT k) FROM t`,
		func(s resample) []output {
			return []output{{0, float64(len(s.sums(byK, func(total) bool { return true })))}}
		},
	},
}

// outcome adds up what resamples give for one label.
type outcome struct {
	// exists is the probability of the row, and known that of the row with a value that is not NULL.
	exists, known float64
	sum, squares  float64
}

func (o outcome) mean() float64     { return o.sum / o.known }
func (o outcome) variance() float64 { return o.squares/o.known - o.mean()*o.mean() }

// outcomes is indexed by label.
type outcomes []outcome

func (o *outcomes) add(answer []output, p float64) {
	for _, out := range answer {
		for len(*o) <= out.label {
			*o = append(*o, outcome{})
		}

		own := &(*o)[out.label]
		own.exists += p
		if !math.IsNaN(out.value) {
			own.known += p
			own.sum += p * out.value
			own.squares += p * out.value * out.value
		}
	}
}

func (o outcomes) of(label int) outcome {
	if label >= len(o) {
		return outcome{}
	}
	return o[label]
}

// enumerate answers a query on every resample, with its multinomial probability n! / (n^n m1! m2! ...).
func enumerate(rows []row, q query) (found outcomes) {
	n := len(rows)
	s := resample{rows, make([]float64, n)}
	factorial := func(m int) float64 { return math.Gamma(float64(m + 1)) }

	var extend func(i, draws int, p float64)
	extend = func(i, draws int, p float64) {
		if i == n-1 {
			s.times[i] = float64(draws)
			found.add(q.answer(s), p/factorial(draws))
			return
		}
		for m := range draws + 1 {
			s.times[i] = float64(m)
			extend(i+1, draws-m, p/factorial(m))
		}
	}
	extend(0, n, factorial(n)/math.Pow(float64(n), float64(n)))
	return found
}

// simulate answers a query on so many random resamples.
func simulate(rows []row, q query, trials int) (found outcomes) {
	random := rand.New(rand.NewPCG(11, 13))
	s := resample{rows, make([]float64, len(rows))}
	for range trials {
		clear(s.times)
		for range rows {
			s.times[random.IntN(len(rows))]++
		}
		found.add(q.answer(s), 1/float64(trials))
	}
	return found
}
