package design

import (
	"slices"
	"sort"

	"github.com/abmq/abmq/algebra"
)

// Design is the sampling design of one table. A unit is what was drawn: a row, or a whole cluster of rows.
type Design struct {
	// Table holds the sampled rows, and Base those that they were drawn from.
	Table, Base *algebra.Table `json:"-"`
	// Numbered is true if Table has UnitColumn, StratumColumn and WeightColumn.
	// If not, each row is a unit and there is one stratum.
	Numbered bool `json:"numbered,omitempty"`
	// Gaps is true if Table's rowids, which otherwise number the units, skip numbers.
	Gaps bool `json:"-"`
	// Declared is true if Base is itself the sample, so that no exact answer exists.
	Declared bool `json:"declared,omitempty"`

	// Weight is that of every row, or 0 if they differ.
	Weight float64   `json:"weight,omitempty"`
	Strata []Stratum `json:"strata"`
	// StratifiedBy names the columns that fix the stratum.
	StratifiedBy []string `json:"stratified_by,omitempty"`

	// Key names the columns that fix the cluster. It is empty if each row is a unit.
	Key []string `json:"key,omitempty"`
	// KeyCollations holds the collation by which each column of Key was compared in the draw, or "".
	KeyCollations []string `json:"key_collations,omitempty"`
	// NullKey is true if some cluster of Base has a NULL in its key.
	NullKey bool `json:"null_key,omitempty"`
	// SizeSkew is the skewness that the sizes of all of Base's clusters give an estimate of its rows.
	SizeSkew float64 `json:"size_skew,omitempty"`

	// MaxHash, unless 0, says that the sample holds every cluster whose key hashes to at most this under Seed.
	// Two tables are co-sampled if one hash has drawn both, so that their samples hold the same clusters.
	MaxHash uint64 `json:"reach,omitempty"`
	Seed    int64  `json:"-"`
	// Hash is a fingerprint of the hash function. It is empty if that is unknown, or may differ for equal keys.
	Hash string `json:"hash,omitempty"`
	// Server names the kind of server whose hash drew the sample, and is empty for DuckDB.
	Server string `json:"server,omitempty"`

	// Joins are those of a synopsis, whose columns are stored with each row.
	Joins []Join `json:"joins,omitempty"`
	// Domains describe the columns of Base and of the joins.
	// A sample has none if it is declared, on a server, or older than this field.
	Domains []Domain `json:"domains,omitempty"`
	// MissedPairs lists values that occur together in Base but not in the sample. It is recorded with Domains.
	MissedPairs []Pairs `json:"lacked,omitempty"`
	// Appended is set if the last stratum is the rows that were added to Base since the draw.
	Appended *Appended `json:"-"`
	// Scramble is set if Table is a shuffled copy of all of Base.
	Scramble *Scramble `json:"scramble,omitempty"`
}

// Stratum is a set of units that were drawn apart from the others.
type Stratum struct {
	// First is the number of its first unit, and Units counts those that were drawn.
	First int64 `json:"first"`
	Units int64 `json:"units"`
	// Fraction is the share of its population that was drawn, or 0 if that is unknown.
	Fraction float64 `json:"fraction"`
	// Whole marks a stratum that was taken entirely, and so is certain.
	Whole bool `json:"whole,omitempty"`
	// Factor is what the query's correction multiplies its bootstrap variance by.
	Factor float64 `json:"-"`
}

// Weight returns how many units of the population each sampled one stands for.
func (s Stratum) Weight() float64 {
	if s.Fraction == 0 {
		return 1
	}
	return 1 / s.Fraction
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

// Uniform returns the design of a simple random sample. The population is 0 if its size is unknown.
func Uniform(t *algebra.Table, rows, population int64) *Design {
	weight := 1.0
	stratum := Stratum{Units: rows, Factor: 1}
	if population > 0 {
		weight = float64(population) / float64(rows)
		stratum.Fraction = float64(rows) / float64(population)
		stratum.Whole = rows == population
	}
	return &Design{Table: t, Weight: weight, Strata: []Stratum{stratum}}
}

// Clustered reports whether a unit may have several rows.
func (d *Design) Clustered() bool { return len(d.Key) > 0 }

// Simple reports whether the sample is rows that were drawn alike, and not all of them.
func (d *Design) Simple() bool {
	return len(d.Strata) == 1 && !d.Clustered() && d.Weight > 0 && !d.Strata[0].Whole
}

// KnowsRows reports whether the design fixes how many rows each stratum has in the population.
func (d *Design) KnowsRows() bool { return !d.Clustered() && (!d.Declared || d.Weight > 0) }

// Units counts the sampled units of all strata.
func (d *Design) Units() int64 {
	last := d.Strata[len(d.Strata)-1]
	return last.First + last.Units
}

// Population counts the units that the sample stands for.
func (d *Design) Population() (units float64) {
	for _, s := range d.Strata {
		units += float64(s.Units) * s.Weight()
	}
	return units
}

// StratumOf returns the index of the stratum that holds the unit.
func (d *Design) StratumOf(unit int64) int {
	return sort.Search(len(d.Strata)-1, func(i int) bool { return unit < d.Strata[i+1].First })
}

// Of returns the design whose sample a source scans, or nil.
func Of(designs []*Design, scan *algebra.Source) *Design {
	if i := slices.IndexFunc(designs, func(d *Design) bool { return d.Table == scan.Table }); i >= 0 {
		return designs[i]
	}
	return nil
}

// Units counts the sampled units of all designs.
func Units(designs []*Design) (n int64) {
	for _, d := range designs {
		n += d.Units()
	}
	return n
}

// AllWhole reports whether every stratum of every design was taken entirely.
func AllWhole(designs []*Design) bool {
	for _, d := range designs {
		if slices.ContainsFunc(d.Strata, func(s Stratum) bool { return !s.Whole }) {
			return false
		}
	}
	return true
}

// Tables returns the tables that hold the designs' sampled rows.
func Tables(designs []*Design) algebra.Sampled {
	tables := make(algebra.Sampled, len(designs))
	for i, d := range designs {
		tables[i] = d.Table
	}
	return tables
}
