package sample

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// fewestUnits is the least that a sample or a stratum needs to show a variance.
const fewestUnits = 2

// Spec says what to draw or declare. It is stored with the sample, for Refresh.
type Spec struct {
	// Name is optional. The default says what was drawn, as in orders_10pct_by_region.
	Name string `json:"-"`
	Seed int64  `json:"-"`

	// A drawn sample has exactly one of Scramble, Rate and Rows.
	Scramble bool    `json:"scramble,omitempty"`
	Rate     float64 `json:"rate,omitempty"`
	Rows     int64   `json:"rows,omitempty"`

	// Stratify names the columns that fix a row's stratum, or those that a scramble indexes.
	Stratify []string `json:"stratify,omitempty"`
	// Cluster names the columns that fix a row's cluster.
	Cluster []string `json:"cluster,omitempty"`
	// Join holds the joins of a synopsis, as in "JOIN orders ON l_orderkey = o_orderkey".
	Join string `json:"join,omitempty"`
	// AppendKey names a column of a server's table in which new rows have larger values than all before them.
	AppendKey string `json:"append_key,omitempty"`

	// A declared sample has exactly one of Population and Weight, which names a column.
	Declare    bool   `json:"declare,omitempty"`
	Population int64  `json:"population,omitempty"`
	Weight     string `json:"weight,omitempty"`
}

// check returns an error if the fields contradict each other, or leave the size open.
func (spec Spec) check() error {
	if spec.Declare {
		if err := spec.checkDeclaration(); err != nil {
			return err
		}
	}

	sized := spec.Rate != 0 || spec.Rows != 0
	validRate := spec.Rate > 0 && spec.Rate <= 1
	switch {
	case spec.Scramble && (sized || len(spec.Cluster) > 0 || spec.Join != ""):
		return fault.New(fault.ErrOption,
			"a scramble holds every row of one table: leave out the size, the clusters and the joins")
	case spec.Declare, spec.Scramble:
		return nil
	case spec.Rate != 0 && spec.Rows != 0:
		return fault.New(fault.ErrOption, "give a rate or a number of rows, not both")
	case spec.Rows <= 0 && !validRate:
		return fault.New(fault.ErrOption, "give a rate above 0 and up to 100%%, or a positive number of rows")
	}
	return nil
}

func (spec Spec) checkDeclaration() error {
	if (spec.Population != 0) == (spec.Weight != "") {
		return fault.New(fault.ErrOption, "give the population's size or a column of weights, one of the two")
	}
	if spec.Population < 0 {
		return fault.New(fault.ErrOption, "the population must be a positive number of rows, not %d", spec.Population)
	}
	return nil
}

// defaultName returns the name of a sample that was given none.
func (spec Spec) defaultName(t *algebra.Table) string {
	var name string
	switch {
	case spec.Declare:
		return t.Name
	case spec.Scramble:
		name = t.Name + "_scramble"
	case spec.Rows > 0:
		name = fmt.Sprintf("%s_%drows", t.Name, spec.Rows)
	default:
		percent := strconv.FormatFloat(100*spec.Rate, 'f', -1, 32)
		name = t.Name + "_" + strings.ReplaceAll(percent, ".", "_") + "pct"
	}

	if len(spec.Stratify) > 0 {
		name += "_by_" + strings.Join(spec.Stratify, "_")
	}
	if len(spec.Cluster) > 0 {
		name += "_of_" + strings.Join(spec.Cluster, "_")
	}
	if spec.Join != "" {
		name += "_joined"
	}
	return name
}

// unitsToDraw returns the size of the sample in units, given the units and the rows of the whole table.
func (spec Spec) unitsToDraw(t *algebra.Table, units, rows int64) (int64, error) {
	rate := spec.Rate
	if spec.Rows > 0 {
		rate = float64(spec.Rows) / float64(rows)
	}

	n := int64(math.Round(rate * float64(units)))
	if n >= fewestUnits && n <= units {
		return n, nil
	}

	kind := "rows"
	if len(spec.Cluster) > 0 {
		kind = "clusters"
	}
	return 0, fault.New(fault.ErrData, "a sample of %s needs from %d to %d %s, not %d: change its size",
		t.Name, fewestUnits, units, kind, n)
}
