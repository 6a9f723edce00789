package stages

import (
	"context"
	"errors"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/stages/random"
	"github.com/abmq/abmq/internal/task"
)

// The reasons to run the wide stage again.
var (
	errPruned = errors.New("a group that was left out may matter")
	errDigits = errors.New("the moments cancel")
	errTies   = errors.New("many rows tie near a threshold")
	errSparse = errors.New("the draws need a covariance that was left out")
)

// The steps that the narrow stage may take. The first are about a quarter of a second.
const (
	quickBudget = 256 << 20
	fullBudget  = 2 << 30
)

// Solve answers the query. If the data needs another method, the error wraps ErrNeedsRows.
func (p *Plan) Solve(ctx context.Context) (*Answer, error) {
	var answer *Answer
	err := p.evaluate(ctx, p.root, func(x *run, result *table) { answer = x.answer(result) })
	if errors.Is(err, random.ErrBudget) {
		return nil, needsRows(err.Error())
	}
	return answer, err
}

// evaluate runs both stages of a query, and hands its result to finish.
// It does all that again for each shortcut that the data does not allow.
func (p *Plan) evaluate(ctx context.Context, a *analysis, finish func(x *run, result *table)) error {
	if err := p.foresee(ctx, a); err != nil {
		return err
	}

	fine := false
	for {
		x := p.newRun(ctx, a)
		x.fine = fine
		x.planScans()
		result := x.block(a.query, nil)
		if !x.failed() {
			finish(x, result)
		}

		switch {
		case !x.failed():
			return nil
		case errors.Is(x.err, errPruned) && !p.unpruned:
			p.unpruned = true
		case errors.Is(x.err, errSparse) && !p.dense:
			p.dense = true
		case errors.Is(x.err, errTies) && !fine:
			fine = true
		case !errors.Is(x.err, errDigits):
			return x.err
		}
	}
}

func (p *Plan) newRun(ctx context.Context, a *analysis) *run {
	x := &run{
		Plan:     p,
		analysis: a,
		ctx:      ctx,
		samples:  map[*design.Design]*random.Sample{},
		bound:    map[*wideBlock][]*boundInput{},
		cutoffs:  map[*algebra.Query]float64{},
		rules:    []string{"moments"},
	}

	budget := int64(fullBudget)
	if p.ExactFollows || p.RowsFollow {
		budget = quickBudget
	}
	x.model = random.NewModel(ctx, int(task.Fit(ctx, 1, budget)), x.fetchPairs)

	for _, d := range p.Designs {
		sample := &random.Sample{}
		for _, s := range d.Strata {
			stratum := &random.Stratum{Units: float64(s.Units), Factor: s.Factor}
			if s.Whole {
				stratum.Factor = 0
			}
			sample.Strata = append(sample.Strata, stratum)
		}
		x.samples[d] = sample
	}
	return x
}

// Statement returns the first that Solve would run. Those after it can depend on its rows.
func (p *Plan) Statement(ctx context.Context) (*algebra.Query, error) {
	a := p.root
	for first := a.firstParameter(); first != nil; first = a.firstParameter() {
		var err error
		if a, err = first.analyze(ctx, p); err != nil {
			return nil, err
		}
	}

	x := p.newRun(ctx, a)
	x.dry = true
	x.planScans()
	if x.err != nil {
		return nil, x.err
	}
	return x.firstStatement(), nil
}

// fetch runs a statement of the wide stage, and hands each row to visit, which must not keep the slice.
// It returns the type of each column.
func (x *run) fetch(statement *algebra.Query, visit func(row []any) error) []string {
	if x.idle() {
		return nil
	}
	x.statements = append(x.statements, statement)

	rows, err := x.Engine.Select(x.ctx, statement, x.Args)
	if err != nil {
		x.fail(err)
		return nil
	}
	return x.readRows(rows, statement, visit)
}
