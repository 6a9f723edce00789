// Package design describes how a table's rows were sampled, which is all that
// a method needs to scale them and to resample them the same way.
package design

import (
	"math"
	"slices"
	"sort"
	"strconv"

	"github.com/abmq/abmq/algebra"
)

// The columns that a numbered sample has beside its table's.
const (
	// UnitColumn numbers the units from 0, stratum after stratum, and StratumColumn the strata.
	UnitColumn    = "abmq unit"
	StratumColumn = "abmq stratum"
	// WeightColumn holds the rows of the population that a row stands for.
	WeightColumn = "abmq weight"
	// FirstColumn is true in one row of each cluster.
	FirstColumn = "abmq first"
)

// Design is the sampling design of one table. A unit is what was drawn: a row,
// or a whole cluster of rows.
type Design struct {
	// Table holds the sampled rows, and Base those that they were drawn from.
	Table, Base *algebra.Table `json:"-"`
	// Numbered is true if Table has the columns above. If not, each row is a unit and there is one stratum.
	Numbered bool `json:"numbered,omitempty"`
	// Gaps is true if its rowids, which otherwise number the units, skip numbers.
	Gaps bool `json:"-"`
	// Declared is true if Base is itself the sample, so that no exact answer exists.
	Declared bool `json:"declared,omitempty"`
	// Weight is that of every row, or 0 if they differ.
	Weight float64   `json:"weight,omitempty"`
	Strata []Stratum `json:"strata"`
	// StratifiedBy names the columns that fix the stratum, and Key those that fix the cluster.
	StratifiedBy []string `json:"stratified_by,omitempty"`
	Key          []string `json:"key,omitempty"`
	// KeyCollations holds the collation by which each column of Key was compared in the draw, or "".
	KeyCollations []string `json:"key_collations,omitempty"`
	// NullKey is true if some cluster of Base has a NULL in its key.
	NullKey bool `json:"null_key,omitempty"`
	// SizeSkew is the skewness that the sizes of all of Base's clusters give an estimate of its rows.
	SizeSkew float64 `json:"size_skew,omitempty"`
	// Reach, unless 0, says that the sample holds every cluster whose key hashes to at most this under Seed.
	Reach uint64 `json:"reach,omitempty"`
	Seed  int64  `json:"-"`
	// Hash is a fingerprint of that hash. It is empty if the hash is unknown, or may differ for equal keys.
	Hash string `json:"hash,omitempty"`
	// Server names the kind whose hash drew the sample, and is empty for DuckDB.
	Server string `json:"server,omitempty"`
	// Joins are stored with each row.
	Joins []Join `json:"joins,omitempty"`
	// Domains describe the columns of Base and of the joins. A sample that is declared, on a server, or older than this field has none.
	Domains []Domain `json:"domains,omitempty"`
	// Lacked lists pairs of values that occur together in Base but not in the sample. It is recorded with Domains.
	Lacked []Pairs `json:"lacked,omitempty"`
	// Scramble is set if Table is a shuffled copy of all of Base.
	Scramble *Scramble `json:"scramble,omitempty"`
}

// Stratum is a set of units that were drawn apart from the others.
type Stratum struct {
	// First is the number of its first unit.
	First int64 `json:"first"`
	Units int64 `json:"units"`
	// Fraction is the share of its population that was drawn.
	Fraction float64 `json:"fraction"`
	// Whole marks a stratum that was taken entirely, and so is certain.
	Whole bool `json:"whole,omitempty"`
	// Factor is what the query's correction multiplies its bootstrap variance by.
	Factor float64 `json:"-"`
}

// Join is a table of which each sampled row has at most one matching row.
type Join struct {
	Table *algebra.Table `json:"-"`
	On    []Equality     `json:"on"`
}

// Equality equates a column of a joined table with one of the sample, which may come from an earlier join.
type Equality struct {
	Column string `json:"column"`
	Equals string `json:"equals"`
}

// Joined returns the name under which the sample stores a column of its numbered join.
func Joined(join int, column string) string { return "abmq " + strconv.Itoa(join+1) + " " + column }

// Uniform returns the design of a table whose rows were drawn alike from so many, or from an unknown number if that is 0.
func Uniform(t *algebra.Table, rows, population int64) *Design {
	d := &Design{Table: t, Weight: 1, Strata: []Stratum{{Units: rows, Factor: 1}}}
	if population > 0 {
		d.Weight, d.Strata[0].Fraction, d.Strata[0].Whole = float64(population)/float64(rows), float64(rows)/float64(population), rows == population
	}
	return d
}

// Clustered reports whether a unit may have several rows.
func (d *Design) Clustered() bool { return len(d.Key) > 0 }

// Simple reports whether the sample is rows that were drawn alike, and not all of them.
func (d *Design) Simple() bool {
	return len(d.Strata) == 1 && !d.Clustered() && d.Weight > 0 && !d.Strata[0].Whole
}

// Units counts the units of all strata.
func (d *Design) Units() int64 {
	last := d.Strata[len(d.Strata)-1]
	return last.First + last.Units
}

// StratumOf returns the index of the stratum that holds the unit.
func (d *Design) StratumOf(unit int64) int {
	return sort.Search(len(d.Strata)-1, func(i int) bool { return unit < d.Strata[i+1].First })
}

// Corrected returns the design with each stratum's Factor set: n/(n-1) if
// small is set, times 1-n/N if finite is.
func (d *Design) Corrected(small, finite bool) *Design {
	out := *d
	out.Strata = slices.Clone(d.Strata)
	for i, s := range out.Strata {
		factor := 1.0
		if small && s.Units > 1 {
			factor = float64(s.Units) / float64(s.Units-1)
		}
		if finite {
			factor *= max(1-s.Fraction, 0)
		}
		out.Strata[i].Factor = factor
	}
	return &out
}

// Draws returns how many units a simulated resample takes from a stratum. If
// there are several strata, the number applies each one's correction, given that
// the weights are scaled back to the stratum's units (Rao and Wu, 1988).
func (d *Design) Draws(stratum int) int64 {
	const mostPerUnit = 100
	s := d.Strata[stratum]
	if len(d.Strata) == 1 || s.Whole {
		return s.Units
	}
	return max(int64(math.Round(float64(s.Units)/max(s.Factor, 1.0/mostPerUnit))), 1)
}

// Undrawn returns what the correction has still to multiply a variance by, after a simulation with Draws.
func Undrawn(designs []*Design) (factor float64) {
	for _, d := range designs {
		if len(d.Strata) > 1 {
			return 1
		}
		factor = max(factor, d.Strata[0].Factor)
	}
	return factor
}

// Units counts the units of all designs.
func Units(designs []*Design) (n int64) {
	for _, d := range designs {
		n += d.Units()
	}
	return n
}

// AllWhole reports whether every stratum of every design was taken entirely.
func AllWhole(designs []*Design) bool {
	return !slices.ContainsFunc(designs, func(d *Design) bool { return slices.ContainsFunc(d.Strata, func(s Stratum) bool { return !s.Whole }) })
}

// Tables returns the tables of the designs.
func Tables(designs []*Design) algebra.Sampled {
	tables := make(algebra.Sampled, len(designs))
	for i, d := range designs {
		tables[i] = d.Table
	}
	return tables
}

// Column refers to a column of a scan by its name.
func Column(scan *algebra.Source, name string) *algebra.Expr {
	if i := slices.IndexFunc(scan.Table.Columns, func(c algebra.Column) bool { return c.Name == name }); i >= 0 {
		return scan.Column(i)
	}
	return &algebra.Expr{Kind: algebra.KindColumn, Source: scan.ID, Name: name}
}
