package unseen

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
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

// Check examines the groups of a block. It returns nil if they meet the need.
func (in *Inspector) Check(c eligibility.Check) (finding *Finding, err error) {
	switch {
	case len(c.Block.Free()) > 0: // Those that the properties allow are whole strata.
		return nil, nil
	case c.Selects:
		finding, err = in.selected(c.Block)
	case c.Need == eligibility.Matched:
		return in.unmatched(c.Reader, c.Joined)
	default:
		finding, err = in.missing(in.newCensus(c.Block))
	}

	switch {
	case finding == nil, c.Need == eligibility.Listed:
		return finding, err
	case c.Need == eligibility.Matched:
		return in.unmatched(c.Reader, c.Joined)
	case finding.Reason != TooSmallToRank:
		finding.Reason = "the query counts, ranks or compares groups, and " + finding.Reason
	}
	finding.Code, finding.Severity = "biased", Unsound
	return finding, nil
}

// census counts a block's groups on the sample by several conditions, in one query.
type census struct {
	in     *Inspector
	block  *algebra.Query
	probe  *algebra.Query
	groups *algebra.Source
	counts []float64
	// all, tiny and rare are the places of the counts that every check needs.
	all, tiny, rare int
}

func (in *Inspector) newCensus(q *algebra.Query) *census {
	c := &census{in: in, block: q}
	c.groups = algebra.IDsAfter(q).Subquery(&algebra.Query{From: q.From, Where: q.Where, Grouped: true, Keys: q.Keys, Having: keyConditions(q)})
	c.probe = &algebra.Query{From: []*algebra.Source{c.groups}, Grouped: true}
	c.all, c.tiny, c.rare = c.count(truth), c.count(c.under(Tiny+1, truth)), c.count(c.under(Rare, truth))
	return c
}

// count asks for the groups that meet a condition, and returns the place of their number in counts.
func (c *census) count(condition *expr) int { return c.probe.Index(countWhere(condition)) }

// under returns the condition that fewer than so many of a group's units have a row that matches. A group of whole strata lacks none.
func (c *census) under(size int, match *expr) *expr {
	units := c.groups.Output(c.in.unitsOf(c.block, match))
	return allOf(c.groups.Output(c.in.partlySampled(c.block)), algebra.Op("<", units, algebra.Number(strconv.Itoa(size))))
}

// take fills counts, unless it has.
func (c *census) take() error {
	if c.counts != nil {
		return nil
	}
	var err error
	c.counts, err = numbers(c.in.fetch(c.probe))
	return err
}

// partlySampled returns the aggregate that tells whether a group has a row of a stratum that was not taken whole.
func (in *Inspector) partlySampled(q *algebra.Query) *expr {
	for _, scan := range q.From {
		d := design.Of(in.designs, scan)
		if len(in.designs) == 1 && d != nil && d.Numbered && slices.ContainsFunc(d.Strata, func(s design.Stratum) bool { return s.Whole }) {
			return algebra.Op("COALESCE", algebra.Op(">", algebra.Aggregate("max", design.Column(scan, design.WeightColumn)), one), truth)
		}
	}
	return truth
}

// missing returns the finding that a block has probably groups that the sample lacks, or nil.
func (in *Inspector) missing(c *census) (*Finding, error) {
	if in.wholeStrata(c.block) {
		return nil, nil
	}
	if err := c.take(); err != nil {
		return nil, err
	}

	finding := &Finding{Code: "missing_groups"}
	switch all, tiny, rare := c.counts[c.all], c.counts[c.tiny], c.counts[c.rare]; {
	case all == 0:
		finding.Reason, finding.Severity = NoGroups, Unsuited
	case 2*tiny > all:
		finding.Reason, finding.Severity = "the sample has at most two rows of most groups, and so misses many", Unsuited
	case rare > 0:
		finding.Reason = RareGroups(int(rare), int(all))
	default:
		var err error
		if finding.Reason, err = in.Absent(c.block, nil); finding.Reason == "" {
			return nil, err
		}
	}
	return finding, nil
}

// NoGroups is the reason to expect missing groups where there is none.
const NoGroups = "no sampled row meets the conditions, so the sample may have missed every group"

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

// unmatched returns the finding that a row has no match in the numbered source, which is the optional side of an outer join, or nil.
func (in *Inspector) unmatched(q *algebra.Query, joined int) (*Finding, error) {
	finding := &Finding{Code: "biased", Severity: Unsound, Reason: "an outer join would take a group that the sample lacks for one that does not exist"}
	optional := *q.From[joined]
	matches := &algebra.Query{From: []*algebra.Source{&optional}, Where: optional.On}
	optional.Left, optional.On = false, nil

	probe := &algebra.Query{From: q.From[:joined], Limit: one}
	probe.Where = []*expr{algebra.Op("NOT", &expr{Kind: algebra.KindExists, From: algebra.IDsAfter(q).Subquery(matches)})}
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
