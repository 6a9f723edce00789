package sample

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// Spec says what to draw or declare. It is stored with the sample, for Refresh.
type Spec struct {
	Name string `json:"-"`
	Seed int64  `json:"-"`
	// A drawn sample has exactly one of Rate, Rows and Scramble.
	Scramble bool     `json:"scramble,omitempty"`
	Rate     float64  `json:"rate,omitempty"`
	Rows     int64    `json:"rows,omitempty"`
	Stratify []string `json:"stratify,omitempty"`
	Cluster  []string `json:"cluster,omitempty"`
	Join     string   `json:"join,omitempty"`
	// A declared one has exactly one of Population and Weight.
	Declare    bool   `json:"declare,omitempty"`
	Population int64  `json:"population,omitempty"`
	Weight     string `json:"weight,omitempty"`
}

func (spec Spec) check() error {
	switch {
	case spec.Declare && (spec.Population != 0) == (spec.Weight != ""):
		return fault.New(fault.ErrOption, "give the population's size or a column of weights, one of the two")
	case spec.Declare && spec.Population < 0:
		return fault.New(fault.ErrOption, "the population must be a positive number of rows, not %d", spec.Population)
	case spec.Scramble && (spec.Rate != 0 || spec.Rows != 0 || len(spec.Cluster) > 0 || spec.Join != ""):
		return fault.New(fault.ErrOption, "a scramble holds every row of one table: leave out the size, the clusters and the joins")
	case spec.Declare, spec.Scramble:
	case spec.Rate != 0 && spec.Rows != 0:
		return fault.New(fault.ErrOption, "give a rate or a number of rows, not both")
	case spec.Rows < 0 || spec.Rows == 0 && !(spec.Rate > 0 && spec.Rate <= 1):
		return fault.New(fault.ErrOption, "give a rate above 0 and up to 100%%, or a positive number of rows")
	}
	return nil
}

func (spec Spec) name(t *algebra.Table) string {
	name := t.Name + "_" + strings.ReplaceAll(strconv.FormatFloat(100*spec.Rate, 'f', -1, 32), ".", "_") + "pct"
	if spec.Rows > 0 {
		name = fmt.Sprintf("%s_%drows", t.Name, spec.Rows)
	}
	if spec.Scramble {
		name = t.Name + "_scramble"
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
	if spec.Declare {
		name = t.Name
	}
	return cmp.Or(spec.Name, name)
}

// size returns how many of so many units to draw from a table of so many rows.
func (spec Spec) size(t *algebra.Table, units, rows int64) (int64, error) {
	n, kind := int64(math.Round(spec.Rate*float64(units))), "rows"
	if spec.Rows > 0 {
		n = int64(math.Round(float64(spec.Rows) / float64(rows) * float64(units)))
	}
	if len(spec.Cluster) > 0 {
		kind = "clusters"
	}
	if n < 2 || n > units {
		return 0, fault.New(fault.ErrData, "a sample of %s needs from 2 to %d %s, not %d: change its size", t.Name, units, kind, n)
	}
	return n, nil
}

// allocate shares n units equally among strata of these sizes. Small strata are
// taken whole, and each gives at least two units, so that its variance shows.
func allocate(sizes []int64, n int64) []int64 {
	total := func(most int64) (sum int64) {
		for _, size := range sizes {
			sum += min(size, most)
		}
		return sum
	}
	most := int64(2)
	for step := int64(1) << 40; step > 0; step /= 2 {
		if most+step <= n && total(most+step) <= n {
			most += step
		}
	}
	shares, spare := make([]int64, len(sizes)), n-total(most)
	for i, size := range sizes {
		if shares[i] = min(size, most); size > most && spare > 0 {
			shares[i], spare = most+1, spare-1
		}
	}
	return shares
}

// Describe says in words how the sample was drawn.
func (i Info) Describe() string {
	if s := i.Design.Scramble; s != nil {
		return strings.TrimSuffix("scramble; indexed by "+strings.Join(s.Indexed, ","), "; indexed by ")
	}
	var parts []string
	spec := i.Spec
	add := func(applies bool, text string) {
		if applies {
			parts = append(parts, text)
		}
	}
	add(spec.Declare, "declared")
	add(spec.Weight != "", "weighted by "+spec.Weight)
	add(len(spec.Stratify) > 0, "stratified by "+strings.Join(spec.Stratify, ","))
	add(len(spec.Cluster) > 0, "clustered by "+strings.Join(spec.Cluster, ","))
	add(len(parts) == 0, "uniform")
	add(spec.Join != "", strings.Join(strings.Fields(spec.Join), " "))
	return strings.Join(parts, "; ")
}
