package stages

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/fault"
)

// parameter is a subquery of estimates that an input's rows are joined to. Each row matches at most one of its rows.
//
// It is solved first, by itself, and its rows go into the input's scan as constants: its lookup. The scan then tells
// how each sum depends on which of those rows are present, and on the thresholds in them.
type parameter struct {
	// query returns its keys, then its other certain values, and then its thresholds.
	query         *algebra.Query
	keys, certain int
	// matches holds the equality of each key. Its first side reads the input's rows.
	matches []*expr
	join    joinKind

	// standIn is the source by which the input reads it. Its columns are a row's number, and then the query's outputs.
	standIn  *algebra.Source
	analysis *analysis
}

// joinKind says what becomes of a row that matches none of a parameter's.
type joinKind uint8

const (
	innerJoin joinKind = iota
	outerJoin
	// scalarJoin stands for a correlated subquery. A row without a match needs the subquery's value over no rows.
	scalarJoin
)

func (pm *parameter) thresholdCount() int { return len(pm.query.Select) - pm.keys - pm.certain }

// threshold returns the stand-in's column of the numbered threshold.
func (pm *parameter) threshold(i int) *expr { return pm.standIn.Column(1 + pm.keys + pm.certain + i) }

func (pm *parameter) analyze(ctx context.Context, p *Plan) (_ *analysis, err error) {
	if pm.analysis == nil {
		pm.analysis, err = p.analyze(ctx, pm.query)
		pm.analysis.noteDemand(pm.analysis.gaps, large.check)
	}
	return pm.analysis, err
}

// firstParameter returns one of those that the query's blocks have, or nil.
func (a *analysis) firstParameter() *parameter {
	for _, b := range a.blocks {
		for _, in := range b.inputs {
			if len(in.parameters) > 0 {
				return in.parameters[0]
			}
		}
	}
	return nil
}

// extractParameters takes all that reads the sample out of an input, but for its scan.
func (p *Plan) extractParameters(in *input) error {
	scan := in.sampleScan()
	rows, scalars, err := p.subqueriesAsJoins(in.rows)
	if err != nil {
		return err
	}

	for {
		i := slices.IndexFunc(rows.From, func(s *algebra.Source) bool { return s.ID != scan.ID && p.sampled.Reads(s) })
		if i < 0 {
			break
		}
		source := rows.From[i]
		if source.Query == nil || source.Full || eligibility.HasSampledRows(source, p.sampled) {
			return fault.Unsupported("a join of sampled rows with sampled rows")
		}

		var pm *parameter
		pm, rows, err = p.extractParameter(rows, i)
		if err != nil {
			return err
		}
		if slices.Contains(scalars, source.ID) {
			pm.join = scalarJoin
		}
		in.parameters = append(in.parameters, pm)
	}

	in.rows = rows
	return in.checkParameters()
}

// checkParameters returns an error if a threshold bears on more than conditions and arguments.
func (in *input) checkParameters() error {
	joins := &algebra.Query{From: in.rows.From}
	if len(joins.Free()) > 0 {
		return fault.Unsupported("a join on an estimate")
	}

	for _, pm := range in.parameters {
		if slices.ContainsFunc(pm.matches, func(e *expr) bool { return !readsOnly(e.Args[0], in.rows.From...) }) {
			return fault.Unsupported("a join of subqueries with each other and with sampled rows")
		}
		for i := range pm.thresholdCount() {
			if slices.ContainsFunc(in.keys(), func(key *expr) bool { return readsColumn(key, pm.threshold(i)) }) {
				return fault.Unsupported("grouping by an estimate")
			}
		}
	}
	return nil
}

func readsColumn(e, column *expr) bool {
	return slices.ContainsFunc(columnsOf(e), func(c *expr) bool { return sameValue(c, column) })
}

// extractParameter takes the source at an index out of a block, which then reads the parameter's stand-in instead.
func (p *Plan) extractParameter(rows *algebra.Query, index int) (*parameter, *algebra.Query, error) {
	source := rows.From[index]
	if len(source.Query.Free()) > 0 {
		return nil, nil, fault.Unsupported("a lateral join of sampled rows with estimates")
	}
	varies := p.sampled.Varying(rows)

	pm := &parameter{standIn: p.ids.Subquery(nil)}
	pm.query = &algebra.Query{From: []*algebra.Source{{ID: source.ID, Query: source.Query}}}
	out := *rows
	out.From = slices.Delete(slices.Clone(rows.From), index, index+1)

	if source.Left {
		pm.join = outerJoin
		if rest := pm.takeConditions(source.On, source, varies); len(rest) > 0 {
			return nil, nil, fault.Unsupported("an outer join of sampled rows with estimates, on more than equal keys,")
		}
	} else {
		out.Where = pm.takeConditions(rows.Where, source, varies)
	}
	pm.keys = len(pm.query.Select)

	return pm, pm.takeValues(&out, source, varies), nil
}

// takeConditions takes those that read only the source, and the equalities of its keys. It returns the others.
func (pm *parameter) takeConditions(conditions []*expr, source *algebra.Source, varies func(*expr) bool) []*expr {
	var rest []*expr
	for _, condition := range conditions {
		if readsOnly(condition, source) {
			pm.query.Where = append(pm.query.Where, condition)
			continue
		}

		side := -1
		if condition.IsEquality() && !varies(condition) {
			side = slices.IndexFunc(condition.Args, func(e *expr) bool { return readsOnly(e, source) })
		}
		if side < 0 || reads(condition.Args[1-side], source) {
			rest = append(rest, condition)
			continue
		}

		pm.query.Select = append(pm.query.Select, algebra.Output{Expr: condition.Args[side]})
		key := pm.standIn.Column(len(pm.query.Select))
		pm.matches = append(pm.matches, algebra.Op(condition.Name, condition.Args[1-side], key))
	}
	return rest
}

// takeValues returns the block with a column of the stand-in for each value that it reads of the source.
// A threshold is as large an expression as can be, such as mean + 2 * deviation.
func (pm *parameter) takeValues(rows *algebra.Query, source *algebra.Source, varies func(*expr) bool) *algebra.Query {
	isValue := func(e *expr) bool {
		if e.Kind == algebra.KindColumn {
			return e.IsColumnOf(source)
		}
		return readsOnly(e, source) && varies(e) && !eligibility.IsCondition(e) && !eligibility.IsCase(e)
	}

	var certain, thresholds []*expr
	rows.Replace(func(e *expr) *expr {
		switch {
		case !isValue(e):
			return nil
		case slices.ContainsFunc(slices.Concat(certain, thresholds), e.Equal):
		case varies(e):
			thresholds = append(thresholds, e)
		default:
			certain = append(certain, e)
		}
		return e
	})

	values := slices.Concat(certain, thresholds)
	for _, value := range values {
		pm.query.Select = append(pm.query.Select, algebra.Output{Expr: value})
	}
	pm.certain = len(certain)

	return rows.Replace(func(e *expr) *expr {
		if i := slices.IndexFunc(values, e.Equal); i >= 0 {
			return pm.standIn.Column(1 + pm.keys + i)
		}
		return nil
	})
}
