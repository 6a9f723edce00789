package design

import "slices"

// Appended describes a design whose Table is a stored sample and then the rows that were appended since the draw.
//
// Those are one whole stratum, whatever their values of StratifiedBy, and each of them is a unit. The design's Domains
// cover them too.
type Appended struct {
	// Drawn is the design of the stored sample. Its Domains describe only the old rows.
	Drawn *Design
	// Worth is the number of sampled units that stand for one row, where the sample is thinnest.
	//
	// Appended rows tell nothing of the old ones, so they never make an interval reliable. But they steady a value at
	// least as much as a draw from them would. So where HAVING or LIMIT asks for a large group, each counts this much.
	Worth float64
}

// Drawn returns the design without its appended rows.
func (d *Design) Drawn() *Design {
	if d.Appended == nil {
		return d
	}
	return d.Appended.Drawn
}

// Stratified reports whether the draw itself had several strata.
func (d *Design) Stratified() bool { return len(d.Drawn().Strata) > 1 }

// IsAppended reports whether the numbered stratum is that of the appended rows.
func (d *Design) IsAppended(stratum int) bool { return d.Appended != nil && stratum == len(d.Strata)-1 }

// Heaviest returns the greatest weight of a row that the sample may have missed in a group with rows of these strata.
// onlyNew is the group's value of [Inspector.OnlyNew].
func (d *Design) Heaviest(exposure Exposure, strata []int, onlyNew bool) (weight float64) {
	isOld := func(stratum int) bool { return !d.IsAppended(stratum) }
	oldRowsUnknown := !onlyNew && !slices.ContainsFunc(strata, isOld)

	for _, stratum := range strata {
		if isOld(stratum) || oldRowsUnknown {
			weight = max(weight, exposure[stratum])
		}
	}
	return weight
}
