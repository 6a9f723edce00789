package bounder

import "math"

// Count bounds how many of a population's rows are of some kind, given that seen of the first read rows were.
//
// The paper uses Hoeffding-Serfling, which is far too wide for a rare kind. A hypergeometric
// count is a sum of independent trials, so Bernstein's inequality holds with its own variance.
func Count(seen, read, population, surprise float64) (fewest, most float64) {
	// These hold for certain: none of the unread rows is of the kind, or all are.
	fewest = seen
	most = seen + population - read
	if read == 0 || read == population {
		return fewest, most
	}

	// A count is within t of its mean m, where t² = reach·t + weight·m·(1 − m/read).
	// With m = count + t, that is a quadratic equation for the most by which the mean can exceed the count.
	weight := 2 * surprise * (population - read) / (population - 1)
	reach := 2 * surprise / 3
	excess := func(count float64) float64 {
		a := 1 + weight/read
		b := reach + weight*(1-2*count/read)
		c := weight * count * (1 - count/read)
		return (b + math.Sqrt(b*b+4*a*c)) / (2 * a)
	}

	// The kind's mean falls short of its count by as much as the mean of the other rows exceeds theirs.
	scale := population / read
	fewest = max(fewest, math.Floor((seen-excess(read-seen))*scale))
	most = min(most, math.Ceil((seen+excess(seen))*scale))
	return fewest, most
}
