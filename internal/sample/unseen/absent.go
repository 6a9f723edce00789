package unseen

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// Observed returns the values that some of a block's keys have in its groups on the sample, given their
// places among the keys. It returns false if it does not know them.
type Observed func(places []int) (values [][]any, known bool)

// candidates are values that some group keys can have in the whole table.
type candidates struct {
	// places says which keys they are.
	places []int
	// probe lists them, unless values does.
	probe  *algebra.Query
	values [][]any
	// origin names where they are from.
	origin string
	// partial is true if the keys can have other values too.
	partial bool
}

// Absent looks for a group that the block's conditions allow, and of which the sample has no row.
// It returns the reason to expect one, or "". observed may be nil.
func (in *Inspector) Absent(q *algebra.Query, observed Observed) (string, error) {
	block := &algebra.Query{From: q.From, Where: slices.Concat(q.Where, keyConditions(q)), Keys: q.Keys}
	for _, branch := range in.sampledBranches(block) {
		branch = in.withSmallAlliesWhole(branch)
		for _, scan := range branch.From {
			if in.designOf(scan) == nil {
				continue
			}

			for _, c := range in.candidates(branch, scan) {
				absent, err := in.lacks(block, c, observed)
				if err != nil {
					return "", err
				}
				if absent {
					return fmt.Sprintf("no sampled row meets the conditions for some values of %s, so their groups may be missing", c.origin), nil
				}
			}
		}
	}
	return "", nil
}

// withSmallAlliesWhole returns the block with the table of each ally in that one's place, if it is small. A projection can then join it.
func (in *Inspector) withSmallAlliesWhole(q *algebra.Query) *algebra.Query {
	out := q.Map(func(e *expr) *expr { return e })
	for _, scan := range out.From {
		ally := in.designOf(scan)
		if !slices.Contains(in.allies, ally) || ally.Base.Place == algebra.Absent {
			continue
		}
		if rows, err := in.engine.EstimatedRows(in.ctx, ally.Base); err == nil && rows <= smallTable {
			scan.Table = ally.Base
		}
	}
	return out
}

// keyConditions returns the conditions of HAVING that read only the keys.
func keyConditions(q *algebra.Query) []*expr {
	return slices.DeleteFunc(slices.Clone(q.Having), (*expr).HasAggregate)
}

// lacks reports whether one of the candidates is no group of the block.
func (in *Inspector) lacks(block *algebra.Query, c candidates, observed Observed) (bool, error) {
	if c.probe != nil {
		// No group is rare, so more candidates than this cannot all be groups.
		c.probe.Limit = algebra.Number(strconv.FormatInt(max(design.Units(in.designs)/Rare, mostFactRows), 10))

		var err error
		if c.values, err = in.facts(c.probe); err != nil { // A key may fail on a value that another condition excludes.
			return false, in.ctx.Err()
		}
	}
	if len(c.values) == 0 {
		return false, nil
	}

	var groups [][]any
	known := false
	if observed != nil {
		groups, known = observed(c.places)
	}
	if !known {
		var err error
		groups, err = in.fetch(&algebra.Query{From: block.From, Where: block.Where, Distinct: true, Select: outputs(pick(block.Keys, c.places)...)})
		if err != nil {
			return false, err
		}
	}

	seen := make(map[string]bool, len(groups))
	for _, group := range groups {
		seen[keyOf(group)] = true
	}
	absent := slices.IndexFunc(c.values, func(values []any) bool { return !seen[keyOf(values)] })
	if absent < 0 || len(c.values) > len(seen) || !slices.ContainsFunc(c.values[absent], isText) {
		return absent >= 0, nil
	}

	collates, err := in.engine.Collates(in.ctx) // A group may then be spelled unlike its candidate.
	return !collates, err
}

func isText(value any) bool {
	_, ok := value.(string)
	return ok
}

// candidates returns what a scan's strata and each of its columns tell of the block's keys.
func (in *Inspector) candidates(q *algebra.Query, scan *algebra.Source) (all []candidates) {
	d := in.designOf(scan)
	var byStrata []int
	if len(d.Strata) > 1 {
		p := in.project(q, scan, d.StratifiedBy...)
		byStrata = p.known(q.Keys)

		// Every stratum is in the sample, so only a condition on something else can hide it.
		if len(byStrata) > 0 && (!p.knowsAll(q.Where) || len(q.From) > 1) {
			all = append(all, p.candidates(partlySampled(d, scan), strings.Join(d.StratifiedBy, ", ")))
		}
	}

	complete := len(byStrata)
	var names, origins []string
	for _, column := range keyColumns(q, scan) {
		p := in.project(q, scan, column.Name)
		if !slices.ContainsFunc(p.known(q.Keys), func(place int) bool { return !slices.Contains(byStrata, place) }) && !readBy(q.Keys, column) {
			continue
		}
		names, origins = append(names, column.Name), append(origins, design.Unjoined(column.Name))
		for _, c := range in.columnCandidates(p, column) {
			all = append(all, c)
			if !c.partial {
				complete = max(complete, len(c.places))
			}
		}
	}

	for _, pairs := range d.Lacked {
		p := in.project(q, scan, pairs.Columns[:]...)
		if slices.Contains(names, pairs.Columns[0]) && slices.Contains(names, pairs.Columns[1]) && len(p.known(q.Keys)) > 0 && in.joinsCheaply(p) {
			both := listed(design.Column(scan, pairs.Columns[0]), pairs.Values[0])
			both.Select = append(both.Select, listed(design.Column(scan, pairs.Columns[1]), pairs.Values[1]).Select...)
			all = append(all, p.candidates(both, strings.Join(pairs.Columns[:], " with ")))
		}
	}

	// The sample's own rows show which values occur together, also those that another condition drops.
	p := in.project(q, scan, names...)
	if len(p.known(q.Keys)) > complete && (!p.knowsAll(q.Where) || len(q.From) > 1+len(p.joined)) && in.joinsCheaply(p) {
		all = append(all, p.candidates(nil, strings.Join(origins, ", ")))
	}
	return all
}

func readBy(exprs []*expr, column *expr) bool {
	return slices.ContainsFunc(exprs, func(e *expr) bool { return e.Contains(column.Equal) })
}

// joinsCheaply reports whether the tables that a projection joins are no larger than its sample, or small.
func (in *Inspector) joinsCheaply(p *projection) bool {
	rows, err := in.rowsOf(p.joined)
	return err == nil && rows <= max(smallTable, in.designOf(p.scan).Units())
}

// partlySampled is strataOf without the strata that were taken whole.
func partlySampled(d *design.Design, scan *algebra.Source) *algebra.Query {
	q := strataOf(d, scan)
	if slices.ContainsFunc(d.Strata, func(s design.Stratum) bool { return s.Whole }) {
		q.Where = []*expr{algebra.Op("<>", design.Column(scan, design.WeightColumn), one)}
	}
	return q
}

// keyColumns returns the columns of a scan that the block groups or joins by.
func keyColumns(q *algebra.Query, scan *algebra.Source) (columns []*expr) {
	used := slices.Clone(q.Keys)
	for _, sides := range equalities(conditionsOf(q)) {
		used = append(used, sides[0])
	}

	for _, e := range used {
		e.Contains(func(n *expr) bool {
			if n.Kind == algebra.KindColumn && n.Source == scan.ID && !slices.ContainsFunc(columns, n.Equal) {
				columns = append(columns, n)
			}
			return false
		})
	}
	return columns
}

// conditionsOf returns those of a block's WHERE and of its outer joins.
func conditionsOf(q *algebra.Query) []*expr {
	conditions := slices.Clone(q.Where)
	for _, s := range q.From {
		conditions = append(conditions, s.On...)
	}
	return conditions
}

// columnCandidates takes a column's values from the draw's list of them. Without one,
// it takes the least and the greatest, and the keys of a table that the column is joined to.
func (in *Inspector) columnCandidates(p *projection, column *expr) (all []candidates) {
	if len(p.known(p.q.Keys)) == 0 || !in.joinsCheaply(p) {
		return nil
	}

	domain, name := in.designOf(p.scan).Domain(column.Name), design.Unjoined(column.Name)
	if domain.Values != nil {
		c := p.candidates(listed(column, domain.Values), name)
		if len(c.probe.Where) == 0 && len(c.places) == 1 && p.q.Keys[c.places[0]].Equal(column) && column.Type == "VARCHAR" {
			c.probe, c.values = nil, texts(domain.Values)
		}
		return []candidates{c}
	}

	if domain.Least != nil {
		extremes := p.candidates(listed(column, []*string{domain.Least, domain.Greatest}), name)
		extremes.partial = true
		all = append(all, extremes)
	}
	for _, sides := range equalities(conditionsOf(p.q)) {
		if len(p.joined) > 0 && sides[0].Equal(column) && onlyReads(sides[1], p.joined[0]) {
			joined := *p.joined[0]
			joined.Left, joined.On = false, nil
			keys := &algebra.Query{From: []*algebra.Source{&joined}, Distinct: true, Select: []algebra.Output{{Expr: sides[1], Alias: column.Name}}}
			return append(all, p.candidates(keys, name))
		}
	}
	return all
}

func (p *projection) candidates(domain *algebra.Query, origin string) candidates {
	c := candidates{places: p.known(p.q.Keys), probe: p.over(domain), origin: origin}
	c.probe.Distinct, c.probe.Select = true, outputs(pick(p.q.Keys, c.places)...)
	return c
}

// listed returns a query of some values of a column, which are given as text.
func listed(column *expr, values []*string) *algebra.Query {
	list := algebra.Call("list_value")
	for _, value := range values {
		if value == nil {
			list.Args = append(list.Args, algebra.Keyword("NULL"))
		} else {
			list.Args = append(list.Args, algebra.Text(*value))
		}
	}
	return &algebra.Query{Select: []algebra.Output{{Expr: algebra.Cast(algebra.Call("unnest", list), column.Type), Alias: column.Name}}}
}

// texts returns a row for each value, as the engine would.
func texts(values []*string) [][]any {
	rows := make([][]any, len(values))
	for i, value := range values {
		rows[i] = []any{nil}
		if value != nil {
			rows[i][0] = *value
		}
	}
	return rows
}
