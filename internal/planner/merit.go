package planner

import (
	"cmp"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
)

// merit ranks the samples that could answer a query. Its fields decide in their order.
type merit struct {
	// rowsSpared counts the rows of the largest table that need not be read.
	rowsSpared int64
	// wholeScans counts the scans that read that table even so.
	wholeScans int
	// largeGroups counts the subqueries whose groups must all be large. Whole clusters need no such luck.
	largeGroups int
	fit         designFit
	// joinsSpared counts those that a synopsis has stored.
	joinsSpared int
	sampleRows  int64
}

// designFit is how a design bears on the query's intervals.
type designFit int

const (
	// unusedStructure is strata or clusters that the query has no use for, and that only widen its intervals.
	unusedStructure designFit = iota
	neutral
	// matchingStrata are those that the query groups or selects by. Clusters that hold its groups whole count alike.
	matchingStrata
)

func meritOf(in *Input) merit {
	m := merit{fit: neutral, wholeScans: in.wholeScans, joinsSpared: in.joinsSpared, sampleRows: in.Stored[0].Rows}
	for _, info := range in.Stored {
		m.rowsSpared = max(m.rowsSpared, info.Population)
	}
	for _, check := range in.Soundness.Checks {
		if check.Need == eligibility.Large && !check.Selects {
			m.largeGroups++
		}
	}

	switch d := in.Designs[0]; {
	case usesStrata(in.Query, d.StratifiedBy), scale.GroupsWithinClusters(in.Query, d):
		m.fit = matchingStrata
	case len(d.Strata) > 1, d.Clustered() && len(in.Stored) == 1:
		m.fit = unusedStructure
	}
	return m
}

// compare puts the better sample first. Other things being equal that is the larger,
// unless there is a limit on the error: then the smallest that meets it will do.
func (m merit) compare(other merit, preferSmall bool) int {
	bySize := cmp.Compare(other.sampleRows, m.sampleRows)
	if preferSmall {
		bySize = -bySize
	}

	return cmp.Or(
		cmp.Compare(other.rowsSpared, m.rowsSpared),
		cmp.Compare(m.wholeScans, other.wholeScans),
		cmp.Compare(m.largeGroups, other.largeGroups),
		cmp.Compare(other.fit, m.fit),
		cmp.Compare(other.joinsSpared, m.joinsSpared),
		bySize,
	)
}

// usesStrata reports whether some block groups by one of the columns, or selects some of its values.
func usesStrata(q *algebra.Query, columns []string) bool {
	isStratum := func(e *algebra.Expr) bool { return e.Kind == algebra.KindColumn && slices.Contains(columns, e.Name) }
	selectsStratum := func(e *algebra.Expr) bool {
		equates := e.Is(algebra.KindOperator, "=") || e.Is(algebra.KindOperator, "IN")
		return equates && isStratum(e.Args[0]) && e.Args[1].Constant()
	}
	if slices.ContainsFunc(q.Keys, isStratum) || slices.ContainsFunc(q.Where, selectsStratum) {
		return true
	}

	for source := range q.Sources() {
		if source.Query != nil && usesStrata(source.Query, columns) {
			return true
		}
	}
	return false
}

// Dominates reports whether the sample of another input of the query can give it no more than this input's has, so
// that it would fail for the same reason. For example, 1% of a table's users has about as many rows of each page as
// 1% of its rows, and fewer independent ones.
func (in *Input) Dominates(q *Query, other *Input, reason Reason) bool {
	if len(in.Stored) != 1 || len(other.Stored) == 0 || in.Stored[0].Base != other.Stored[0].Base {
		return false
	}

	own, rival := in.Designs[0].Drawn(), other.Designs[0].Drawn()
	if len(own.Strata) > 1 || len(rival.Strata) > 1 {
		return false
	}
	sameUnits := slices.Equal(own.Key, rival.Key)
	if !sameUnits && (own.Clustered() || worksWithinClusters(q.Root.Query, rival)) {
		return false
	}

	// The number of rows in a cluster sample varies from draw to draw.
	const slack = 1.25
	ownRows, rivalRows := float64(in.Stored[0].Rows), float64(other.Stored[0].Rows)
	noLarger := rival.Units() <= own.Units() && rivalRows <= slack*ownRows

	switch reason {
	case TooFewRows, Biased, Unsound:
		return noLarger
	case TooWide: // Clusters can narrow a comparison of two aggregates, as pairs do in a paired test.
		return noLarger && (sameUnits || !combinesAggregates(q.Root.Query))
	case TooSlow:
		return isOneBlock(q.Root.Query) && slack*rivalRows >= ownRows
	}
	return false
}

// worksWithinClusters reports whether a subquery or a window may see whole clusters of the design, and so be certain.
func worksWithinClusters(q *algebra.Query, d *design.Design) bool {
	inKey := func(column string) bool { return slices.Contains(d.Key, column) }
	hasKeyColumn := func(columns []string) bool { return slices.ContainsFunc(columns, inKey) }
	return !isOneBlock(q) && slices.ContainsFunc(keyColumns(q, d.Base), hasKeyColumn)
}

// isOneBlock reports whether the query has neither a subquery nor a window.
func isOneBlock(q *algebra.Query) bool {
	for source := range q.Sources() {
		if source.Table == nil {
			return false
		}
	}
	return !q.Has(algebra.KindWindow)
}

// combinesAggregates reports whether an output may be computed from several aggregates.
func combinesAggregates(q *algebra.Query) bool {
	return !isOneBlock(q) || slices.ContainsFunc(q.Select, func(o algebra.Output) bool {
		return countNodes(o.Expr, algebra.KindAggregate) > 1
	})
}

func countNodes(e *algebra.Expr, kind algebra.Kind) (n int) {
	if e.Kind == kind {
		n++
	}
	for _, arg := range e.Args {
		n += countNodes(arg, kind)
	}
	return n
}
