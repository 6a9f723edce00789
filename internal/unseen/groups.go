package unseen

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/design"
	"github.com/abmq/abmq/internal/eligibility"
	"github.com/abmq/abmq/internal/formula"
	"github.com/abmq/abmq/internal/plain"
)

// The sizes of a group, in sampled units.
const (
	// Tiny is the size of which a sample misses more groups than it finds.
	Tiny = 2
	// Rare is the size below which a like group could have been missed: the chance is e to the minus size.
	Rare = 10
	// Small is the size below which a group's estimate is too rough to select or rank it by.
	Small = 30
)

// TooSmallToRank is the reason against selecting among small groups.
const TooSmallToRank = "the query ranks or selects groups of which the sample has too few rows to tell them apart"

// Check examines the groups of a block. It returns nil if they meet the need.
func (in *Inspector) Check(c eligibility.Check) (*Finding, error) {
	if len(c.Block.Free()) > 0 { // Those that the properties allow are whole strata.
		return nil, nil
	}
	if c.Need == eligibility.Matched {
		return in.unmatched(c.Reader, c.Joined)
	}

	var choice selection
	if c.Need == eligibility.Selected {
		choice = selectionOf(c.Block)
	}
	counts, err := in.count(c.Block, choice)
	if err != nil {
		return nil, err
	}

	switch c.Need {
	case eligibility.Selected:
		return in.selected(c.Block, choice, counts)
	case eligibility.Present:
		finding, err := in.missing(c.Block, counts)
		if finding != nil {
			finding.Code, finding.Severity = "biased", Unsound
			finding.Reason = "the query counts, ranks or compares groups, and " + finding.Reason
		}
		return finding, err
	}
	return in.missing(c.Block, counts)
}

// census counts the groups of a block on the sample.
type census struct {
	groups, tiny, rare float64
	// The others count among the groups that pass the selection's thresholds: those that are not rare,
	// and those of which an estimate that selects them is small. rejected counts the other groups that are not rare.
	common, small, rejected float64
}

func (in *Inspector) count(q *algebra.Query, choice selection) (census, error) {
	groups := &algebra.Source{ID: innerID, Query: &algebra.Query{From: q.From, Where: q.Where, Grouped: true, Keys: q.Keys, Having: keyConditions(q)}}
	sampled := groups.Output(in.partlySampled(q))
	under := func(size int, condition *expr) *expr {
		return algebra.Op("AND", sampled, algebra.Op("<", groups.Output(in.unitsOf(q, condition)), algebra.Number(strconv.Itoa(size))))
	}
	rare := under(Rare, truth)
	passes := groups.Output(algebra.Op("COALESCE", allOf(choice.thresholds...), lie))

	var small []*expr
	for _, aggregate := range choice.aggregates {
		small = append(small, under(Small, addsTo(aggregate)))
	}
	common := algebra.Op("NOT", rare)
	rows, err := in.fetch(&algebra.Query{From: []*algebra.Source{groups}, Grouped: true, Select: outputs(
		algebra.Aggregate("count_star"), countWhere(under(Tiny+1, truth)), countWhere(rare),
		countWhere(allOf(passes, common)), countWhere(allOf(passes, anyOf(small...))), countWhere(allOf(algebra.Op("NOT", passes), common)),
	)})
	if err != nil {
		return census{}, err
	}

	at := func(i int) float64 { return plain.Float(rows[0][i]) }
	return census{groups: at(0), tiny: at(1), rare: at(2), common: at(3), small: at(4), rejected: at(5)}, nil
}

// partlySampled returns the aggregate that tells whether a group has a row of a stratum that was not taken whole.
func (in *Inspector) partlySampled(q *algebra.Query) *expr {
	for _, scan := range q.From {
		d := design.Of(in.designs, scan)
		if len(in.designs) == 1 && d != nil && d.Numbered && slices.ContainsFunc(d.Strata, func(s design.Stratum) bool { return s.Whole }) {
			return algebra.Op(">", algebra.Aggregate("max", design.Column(scan, design.WeightColumn)), one)
		}
	}
	return algebra.Op(">", algebra.Aggregate("count_star"), zero)
}

// addsTo returns the condition on which a row adds to an aggregate.
func addsTo(aggregate *expr) *expr {
	var conditions []*expr
	if aggregate.Filter != nil {
		conditions = append(conditions, aggregate.Filter)
	}
	if len(aggregate.Args) > 0 {
		conditions = append(conditions, algebra.Op("IS NOT NULL", aggregate.Args[0]))
	}
	if len(aggregate.Args) > 0 && formula.Total(aggregate.Name) && aggregate.Name != "count" {
		conditions = append(conditions, algebra.Op("<>", algebra.Double(aggregate.Args[0]), zero))
	}
	return allOf(conditions...)
}

// missing returns the finding that a block has probably groups that the sample lacks, or nil.
func (in *Inspector) missing(q *algebra.Query, counts census) (*Finding, error) {
	finding := &Finding{Code: "missing_groups"}
	switch {
	case in.wholeStrata(q):
		return nil, nil
	case counts.groups == 0:
		finding.Reason, finding.Severity = "no sampled row meets the conditions of a subquery, so the sample may have missed its groups", Unsuited
	case 2*counts.tiny > counts.groups:
		finding.Reason, finding.Severity = "the sample has at most two rows of most groups, and so misses many", Unsuited
	case counts.rare > 0:
		finding.Reason = RareGroups(int(counts.rare), int(counts.groups))
	default:
		var err error
		if finding.Reason, err = in.Absent(q, nil); finding.Reason == "" {
			return nil, err
		}
	}
	return finding, nil
}

// RareGroups is the reason to expect missing groups where some are rare.
func RareGroups(rare, groups int) string {
	return fmt.Sprintf("%d of %d groups rest on fewer than %d sampled rows or clusters, so the sample has probably missed others", rare, groups, Rare)
}

// wholeStrata reports whether each group is made of whole strata, all of which are in any sample.
func (in *Inspector) wholeStrata(q *algebra.Query) bool {
	if len(q.From) != 1 || design.Of(in.designs, q.From[0]) == nil {
		return false
	}
	p := in.project(q, q.From[0], design.Of(in.designs, q.From[0]).StratifiedBy...)
	return p.knowsAll(q.Keys) && p.knowsAll(q.Where)
}

// selection is how a block's HAVING and LIMIT choose among its groups.
type selection struct {
	// thresholds are the conditions that only a group with a large total passes, and having is true if there is any condition on an aggregate.
	thresholds []*expr
	having     bool
	// places is LIMIT plus OFFSET, which is infinite without them, and NaN if they are no plain numbers.
	places float64
	offset bool
	// largestFirst is true if the LIMIT takes the groups with the largest totals.
	largestFirst bool
	// aggregates are those that decide, apart from totals of which the largest are taken.
	aggregates []*expr
}

func selectionOf(q *algebra.Query) selection {
	s := selection{places: math.Inf(1), offset: q.Offset != nil}
	var deciding []*expr
	for _, condition := range q.Having {
		s.having = s.having || condition.HasAggregate()
		deciding = append(deciding, condition)
		if total, _ := threshold(condition); total != nil {
			s.thresholds = append(s.thresholds, condition)
		}
	}

	if q.Limited() {
		s.places = constant(q.Limit, math.Inf(1)) + constant(q.Offset, 0)
		s.largestFirst = len(q.Order) > 0 && eligibility.Descending(q.Order[0]) && eligibility.IsTotal(q.Order[0].Expr)
	}
	for i := 0; q.Limited() && !s.largestFirst && i < len(q.Order); i++ {
		deciding = append(deciding, q.Order[i].Expr)
	}

	for _, e := range deciding {
		e.Contains(func(n *expr) bool {
			if n.Kind == algebra.KindAggregate {
				s.aggregates = append(s.aggregates, n)
			}
			return false
		})
	}
	return s
}

// constant returns the value of a number, a default if there is no expression, and NaN for anything else.
func constant(e *expr, absent float64) float64 {
	if e == nil {
		return absent
	}
	x, err := strconv.ParseFloat(e.Name, 64)
	if e.Kind != algebra.KindNumber || err != nil {
		return math.NaN()
	}
	return x
}

// threshold splits a condition that asks a total to exceed a bound. It returns nil for any other.
func threshold(condition *expr) (total, bound *expr) {
	switch {
	case condition.Kind != algebra.KindOperator:
		return nil, nil
	case condition.Name == ">" || condition.Name == ">=":
		total, bound = condition.Args[0], condition.Args[1]
	case condition.Name == "<" || condition.Name == "<=":
		total, bound = condition.Args[1], condition.Args[0]
	}
	if total == nil || !eligibility.IsTotal(total) || bound.HasAggregate() {
		return nil, nil
	}
	return total, bound
}

// selected returns the finding that HAVING or LIMIT may have chosen wrongly, or nil.
func (in *Inspector) selected(q *algebra.Query, choice selection, counts census) (*Finding, error) {
	tooSmall := &Finding{Code: "missing_groups", Reason: TooSmallToRank, Severity: Unsuited}
	roomForAll := !choice.offset && counts.groups+counts.rare < choice.places
	chooses := choice.having || !roomForAll
	switch {
	case chooses && counts.small > 0 && !in.certain(q, choice.aggregates):
		return tooSmall, nil

	// A group that the sample missed is smaller than any that it has many rows of.
	case counts.rejected > 0, slices.ContainsFunc(choice.thresholds, in.beyondRare):
		return nil, nil
	case choice.largestFirst && !choice.having && counts.common >= choice.places:
		return nil, nil
	}

	finding, err := in.missing(q, counts)
	if finding != nil && !roomForAll {
		finding.Reason, finding.Severity = "LIMIT chooses among groups, and "+finding.Reason, Unsuited
		if counts.rare > 0 {
			return tooSmall, nil
		}
	}
	return finding, err
}

// certain reports whether the design fixes all of some aggregates.
func (in *Inspector) certain(q *algebra.Query, aggregates []*expr) bool {
	return len(in.designs) == 1 && !slices.ContainsFunc(aggregates, func(e *expr) bool {
		return !in.fixedByDesign(q, allOf(slices.Concat(e.Args, []*expr{addsTo(e)})...))
	})
}

// beyondRare reports whether a threshold asks a count for more rows than a rare group has.
func (in *Inspector) beyondRare(condition *expr) bool {
	total, bound := threshold(condition)
	if len(in.designs) != 1 || !in.designs[0].KnowsRows() || !total.Contains(func(e *expr) bool { return e.Kind == algebra.KindAggregate && formula.Count(e.Name) }) {
		return false
	}
	return constant(bound, 0) >= Rare*slices.Max(ownWeights(in.designs[0]))
}

// unmatched returns the finding that a row has no match in the numbered source, which is the optional side of an outer join, or nil.
func (in *Inspector) unmatched(q *algebra.Query, joined int) (*Finding, error) {
	finding := &Finding{Code: "biased", Severity: Unsound, Reason: "an outer join would take a group that the sample lacks for one that does not exist"}
	optional := *q.From[joined]
	matches := &algebra.Query{From: []*algebra.Source{&optional}, Where: optional.On}
	optional.Left, optional.On = false, nil

	probe := &algebra.Query{From: q.From[:joined], Limit: one}
	probe.Where = []*expr{algebra.Op("NOT", &expr{Kind: algebra.KindExists, From: &algebra.Source{ID: innerID, Query: matches}})}
	if len(probe.Free()) > 0 {
		return finding, nil
	}
	for _, condition := range q.Where {
		if onlyReads(condition, probe.From...) {
			probe.Where = append(probe.Where, condition)
		}
	}

	rows, err := in.fetch(probe)
	if len(rows) == 0 {
		return nil, err
	}
	return finding, nil
}
