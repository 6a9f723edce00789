package sample

// allocate shares n units equally among strata of these sizes. Small strata are taken whole, and each gives
// at least two units, so that its variance shows. For example, 20 units of [3, 100, 100] are [3, 9, 8].
func allocate(sizes []int64, n int64) []int64 {
	quota := largestQuota(sizes, n)
	spare := n - unitsWithin(sizes, quota)

	shares := make([]int64, len(sizes))
	for i, size := range sizes {
		shares[i] = min(size, quota)
		if size > quota && spare > 0 {
			shares[i]++
			spare--
		}
	}
	return shares
}

// largestQuota finds the most units that every stratum may give if all together give at most n, by binary search.
// It is never less than fewestUnits.
func largestQuota(sizes []int64, n int64) int64 {
	const firstStep = 1 << 40 // This is more than any sample has.

	quota := int64(fewestUnits)
	for step := int64(firstStep); step > 0; step /= 2 {
		if quota+step <= n && unitsWithin(sizes, quota+step) <= n {
			quota += step
		}
	}
	return quota
}

// unitsWithin counts the units that the strata give if none gives more than the quota.
func unitsWithin(sizes []int64, quota int64) (units int64) {
	for _, size := range sizes {
		units += min(size, quota)
	}
	return units
}
