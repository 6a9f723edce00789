package unseen

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// candidates are values that some group keys can have in the whole table.
type candidates struct {
	// positions says which keys they are.
	positions []int
	// probe lists them. If it is nil, values does.
	probe  *algebra.Query
	values [][]any
	// origin names the columns that they come from.
	origin string
	// partial is true if the keys can have other values too.
	partial bool
}

// allCandidates returns what a scan's strata and each of its columns tell of the block's keys.
func (in *Inspector) allCandidates(q *algebra.Query, scan *algebra.Source) []candidates {
	all, byStrata := in.strataCandidates(q, scan)
	notByStrata := func(position int) bool { return !slices.Contains(byStrata, position) }

	// covered is the most keys of which one source has all combinations.
	covered := len(byStrata)
	var columns []string
	for _, column := range keyColumns(q, scan) {
		p := in.project(q, scan, column.Name)
		if !slices.ContainsFunc(p.knownKeys(), notByStrata) && !readBy(q.Keys, column) {
			continue
		}

		columns = append(columns, column.Name)
		for _, c := range p.columnCandidates(column) {
			all = append(all, c)
			if !c.partial {
				covered = max(covered, len(c.positions))
			}
		}
	}

	all = append(all, in.pairCandidates(q, scan, columns)...)
	return append(all, in.project(q, scan, columns...).sampledCandidates(covered)...)
}

// strataCandidates takes them from the scan's strata. It also returns the positions of the keys that those fix.
func (in *Inspector) strataCandidates(q *algebra.Query, scan *algebra.Source) ([]candidates, []int) {
	d := in.designOf(scan.Table).Drawn()
	if len(d.Strata) <= 1 {
		return nil, nil
	}
	p := in.project(q, scan, d.StratifiedBy...)
	positions := p.knownKeys()

	// Every stratum is in the sample, so only a condition on something else can hide it.
	if len(positions) == 0 || p.knowsAll(q.Where) && len(q.From) == 1 {
		return nil, positions
	}

	strata := strataOf(d, scan)
	if hasWholeStratum(d) { // Such a stratum has no rows that the sample lacks.
		strata.Where = []*expr{algebra.Op("<>", design.Column(scan, design.WeightColumn), one)}
	}
	return []candidates{p.candidates(strata, strings.Join(d.StratifiedBy, ", "))}, positions
}

// columnCandidates takes the values of the projection's one column from the draw's list of them. Without one,
// it takes the least and the greatest, and the keys of a table that the column is joined to.
func (p *projection) columnCandidates(column *expr) []candidates {
	if len(p.knownKeys()) == 0 || !p.joinsCheaply() {
		return nil
	}
	domain := p.design().Domain(column.Name)
	origin := design.Unjoined(column.Name)

	if domain.Values != nil {
		c := p.candidates(selectOnly(listed(column, domain.Values.All())), origin)
		isTheKey := len(c.positions) == 1 && p.q.Keys[c.positions[0]].Equal(column)
		if isTheKey && len(c.probe.Where) == 0 && column.Type == "VARCHAR" { // The probe would only return the list.
			c.probe = nil
			c.values = textRows(domain.Values.All())
		}
		return []candidates{c}
	}

	var all []candidates
	if domain.Least != nil {
		extremes := p.candidates(selectOnly(listed(column, []*string{domain.Least, domain.Greatest})), origin)
		extremes.partial = true
		all = append(all, extremes)
	}
	if keys := p.joinedKeys(column); keys != nil {
		all = append(all, p.candidates(keys, origin))
	}
	return all
}

// joinedKeys returns the query for the values that the first joined table equates with a column, or nil.
func (p *projection) joinedKeys(column *expr) *algebra.Query {
	if len(p.joined) == 0 {
		return nil
	}

	for _, eq := range equalities(conditionsOf(p.q)) {
		if eq.left.Equal(column) && onlyReads(eq.right, p.joined[0]) {
			return &algebra.Query{
				From:     []*algebra.Source{innerJoined(p.joined[0])},
				Distinct: true,
				Select:   []algebra.Output{{Expr: eq.right, Alias: column.Name}},
			}
		}
	}
	return nil
}

// pairCandidates takes the pairs of values that the draw found missing from the sample, in any two of the columns.
func (in *Inspector) pairCandidates(q *algebra.Query, scan *algebra.Source, columns []string) (all []candidates) {
	for _, pairs := range in.designOf(scan.Table).MissedPairs {
		a, b := pairs.Columns[0], pairs.Columns[1]
		if !slices.Contains(columns, a) || !slices.Contains(columns, b) {
			continue
		}

		p := in.project(q, scan, a, b)
		if len(p.knownKeys()) > 0 && p.joinsCheaply() {
			first := listed(design.Column(scan, a), pairs.Values[0])
			second := listed(design.Column(scan, b), pairs.Values[1])
			all = append(all, p.candidates(selectOnly(first, second), a+" with "+b))
		}
	}
	return all
}

// sampledCandidates takes them from the sample's own rows, if that gives more than so many keys. Those rows show
// which values occur together, also where a condition or a join that the projection does not know drops them.
func (p *projection) sampledCandidates(covered int) []candidates {
	if len(p.knownKeys()) <= covered {
		return nil
	}
	knowsWholeBlock := p.knowsAll(p.q.Where) && len(p.q.From) <= 1+len(p.joined)
	if knowsWholeBlock || !p.joinsCheaply() {
		return nil
	}

	origins := make([]string, len(p.columns))
	for i, column := range p.columns {
		origins[i] = design.Unjoined(column)
	}
	return []candidates{p.candidates(nil, strings.Join(origins, ", "))}
}

// candidates returns the values that the known keys have over a domain, which is as for projection.over.
func (p *projection) candidates(domain *algebra.Query, origin string) candidates {
	positions := p.knownKeys()
	probe := p.over(domain)
	probe.Distinct = true
	probe.Select = outputs(pick(p.q.Keys, positions)...)
	return candidates{positions: positions, probe: probe, origin: origin}
}

// keyColumns returns the columns of a scan that the block groups or joins by.
func keyColumns(q *algebra.Query, scan *algebra.Source) (columns []*expr) {
	used := slices.Clone(q.Keys)
	for _, eq := range equalities(conditionsOf(q)) {
		used = append(used, eq.left)
	}

	for _, e := range used {
		walk(e, func(n *expr) {
			if n.IsColumnOf(scan) && !slices.ContainsFunc(columns, n.Equal) {
				columns = append(columns, n)
			}
		})
	}
	return columns
}

func readBy(exprs []*expr, column *expr) bool {
	return slices.ContainsFunc(exprs, func(e *expr) bool { return e.Contains(column.Equal) })
}

// selectOnly returns a query without a source.
func selectOnly(all ...algebra.Output) *algebra.Query { return &algebra.Query{Select: all} }

// listed returns an output that has a column's name and type, and a row for each value, which is given as text.
func listed(column *expr, values []*string) algebra.Output {
	list := algebra.Call("list_value")
	for _, value := range values {
		if value == nil {
			list.Args = append(list.Args, algebra.Keyword("NULL"))
		} else {
			list.Args = append(list.Args, algebra.Text(*value))
		}
	}
	return algebra.Output{Expr: algebra.Cast(algebra.Call("unnest", list), column.Type), Alias: column.Name}
}

// textRows returns a row for each value, as the engine would.
func textRows(values []*string) [][]any {
	rows := make([][]any, len(values))
	for i, value := range values {
		rows[i] = []any{nil}
		if value != nil {
			rows[i][0] = *value
		}
	}
	return rows
}
