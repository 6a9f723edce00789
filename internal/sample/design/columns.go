package design

import (
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// The columns that a numbered sample has beside its table's.
const (
	// UnitColumn numbers the units from 0, stratum after stratum.
	UnitColumn = "abmq unit"
	// StratumColumn numbers the strata from 0.
	StratumColumn = "abmq stratum"
	// WeightColumn holds how many rows of the population a row stands for.
	WeightColumn = "abmq weight"
	// FirstColumn is true in one row of each cluster. Only a cluster sample has it.
	FirstColumn = "abmq first"
)

// Joined returns the name under which a synopsis stores a column of one of its Joins.
// For example, o_orderdate of the join at index 0 is "abmq 1 o_orderdate".
func Joined(join int, column string) string { return "abmq " + strconv.Itoa(join+1) + " " + column }

// Unjoined returns the name that a column of the sample has in its own table.
func Unjoined(column string) string {
	if parts := strings.SplitN(column, " ", 3); len(parts) == 3 && parts[0] == "abmq" {
		return parts[2]
	}
	return column
}

// Column refers to a column of a scan by its name. It has no type if the table does not list it, as with rowid.
func Column(scan *algebra.Source, name string) *algebra.Expr {
	if i := slices.IndexFunc(scan.Table.Columns, func(c algebra.Column) bool { return c.Name == name }); i >= 0 {
		return scan.Column(i)
	}
	return &algebra.Expr{Kind: algebra.KindColumn, Source: scan.ID, Name: name}
}
