package sample

// Summary is what users see of a stored sample, or of a table that is resampled as it stands.
type Summary struct {
	Name, Table string
	// Units counts what was drawn: rows, or whole clusters.
	Rows, Units int64
	// Population is 0 for a resampled table.
	Population int64
	Seed       int64
	// Design says in words how a stored sample was drawn.
	Design string
}

// Summary describes the sample. It is empty for the zero Info.
func (i Info) Summary() Summary {
	if i.Design == nil {
		return Summary{}
	}
	return Summary{
		Name:       i.Name,
		Table:      i.BaseName,
		Rows:       i.Rows,
		Units:      i.Design.Units(),
		Population: i.Population,
		Seed:       i.Spec.Seed,
		Design:     i.Describe(),
	}
}
