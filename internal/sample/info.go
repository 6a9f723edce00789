package sample

import (
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// Info describes a stored sample.
type Info struct {
	Name string
	// Base is the sampled table, and nil if it has been dropped. BaseName is its name in either case.
	Base     *algebra.Table
	BaseName string
	// Rows counts those of the sample, and Population those that they stand for.
	Rows, Population int64
	// Appended counts the rows since the draw that the design follows, and Scanned all rows of the design's table.
	Appended, Scanned int64
	Spec              Spec
	Design            *design.Design

	// units counts those that are stored.
	units int64
	entry entry
}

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
	// Appended counts the rows that were added to the table since the draw.
	Appended int64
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
		Units:      i.units,
		Population: i.Population,
		Seed:       i.Spec.Seed,
		Design:     i.Describe(),
		Appended:   i.Appended,
	}
}

// Describe says in words how the sample was drawn, as in "stratified by region; clustered by customer".
func (i Info) Describe() string {
	if scramble := i.Design.Scramble; scramble != nil {
		if len(scramble.Indexed) == 0 {
			return "scramble"
		}
		return "scramble; indexed by " + strings.Join(scramble.Indexed, ",")
	}

	spec := i.Spec
	var parts []string
	if spec.Declare {
		parts = append(parts, "declared")
	}
	if spec.Weight != "" {
		parts = append(parts, "weighted by "+spec.Weight)
	}
	if len(spec.Stratify) > 0 {
		parts = append(parts, "stratified by "+strings.Join(spec.Stratify, ","))
	}
	if len(spec.Cluster) > 0 {
		parts = append(parts, "clustered by "+strings.Join(spec.Cluster, ","))
	}
	if len(parts) == 0 {
		parts = append(parts, "uniform")
	}
	if spec.Join != "" {
		parts = append(parts, strings.Join(strings.Fields(spec.Join), " "))
	}
	return strings.Join(parts, "; ")
}
