package unseen

// Tally counts a block's groups on the sample by their size.
type Tally struct {
	// All counts them, Tiny those of at most that many units, and Rare and Small those of fewer than that many.
	All, Tiny, Rare, Small float64
}

// Add counts a group of so many units.
func (t *Tally) Add(units float64) {
	t.All++
	if units <= Tiny {
		t.Tiny++
	}
	if units < Rare {
		t.Rare++
	}
	if units < Small {
		t.Small++
	}
}

// Missed returns for how many missing groups a LIMIT needs room, so that it drops none of the sample's. That is one for
// each rare group, and some for values without any sampled row unless their small totals would come last.
func Missed(rare float64, largestFirst bool) float64 {
	const unknownValues = 10

	if largestFirst {
		return rare
	}
	return rare + unknownValues
}

// Finding returns the sign of missing groups that their sizes give, or nil.
func (t Tally) Finding() *Finding {
	switch {
	case t.All == 0:
		return missingGroups(NoGroups, Unsuited)
	case 2*t.Tiny > t.All:
		return missingGroups("the sample has at most two rows of most groups, and so misses many", Unsuited)
	case t.Rare > 0:
		return MissingGroups(RareGroups(int(t.Rare), int(t.All)))
	}
	return nil
}
