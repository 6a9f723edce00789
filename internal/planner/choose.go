package planner

import (
	"cmp"
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
)

// tinySample is the most units for which Auto enumerates.
const tinySample = 8

// Choose returns the plans for a query.
func Choose(ctx context.Context, q *Query) (*Agenda, error) {
	if q.Root.Opaque != nil { // The binder has not checked its names.
		if err := q.Check(ctx); err != nil {
			return nil, err
		}
	}

	switch {
	case q.Settings.Method == Exact:
		return &Agenda{Plans: []Plan{{Method: Exact}}}, nil
	case q.Settings.Method == Guaranteed:
		return chooseScramble(ctx, q)
	case len(q.Resampled) > 0:
		input, err := resampledInput(ctx, q)
		if err != nil {
			return nil, err
		}
		return chooseMethods(q, input), nil
	}

	required, offered, err := storedSamples(ctx, q)
	if err != nil {
		return nil, err
	}
	if len(required) == 0 {
		return chooseSamples(ctx, q, offered), nil
	}

	input, err := requiredInput(ctx, q, required)
	if err != nil {
		return nil, err
	}
	return chooseMethods(q, input), nil
}

// chooseMethods plans for samples that the user has chosen.
func chooseMethods(q *Query, input *Input) *Agenda {
	forms := input.Rewrite(q)

	agenda := &Agenda{}
	for _, method := range methodsFor(q, input) {
		agenda.Plans = append(agenda.Plans, forms.Plans(method)...)
	}
	return agenda
}

// methodsFor returns the method that was asked for. For Auto it returns the analytic
// form, then one pass of simulation, then the naive bootstrap, as far as they apply.
func methodsFor(q *Query, input *Input) []Method {
	if q.Settings.Method != Auto {
		return []Method{q.Settings.Method}
	}

	var methods []Method
	switch {
	case needsSimulation(q):
	case design.Units(input.Designs) <= tinySample && q.Settings.Correction == CorrectionNone:
		methods = append(methods, Enumerate)
	default:
		methods = append(methods, Analytic)
	}

	methods = append(methods, OnDemand)
	if !q.Custom && q.Engine.Server == nil {
		methods = append(methods, Naive)
	}
	return methods
}

func needsSimulation(q *Query) bool { return q.Settings.KeepReplicates || q.Custom }

// chooseSamples plans one method for each sample that can suit the query, the best first.
// Auto ends with the exact answer.
func chooseSamples(ctx context.Context, q *Query, offered []sample.Info) *Agenda {
	agenda := &Agenda{Chosen: true, method: q.Settings.Method, offered: offered}
	switch {
	case agenda.method != Auto:
	case needsSimulation(q):
		agenda.method = OnDemand
	default:
		agenda.method = Analytic
		agenda.FallsBack = true
	}

	var inputs []*Input
	slices.SortStableFunc(offered, func(a, b sample.Info) int { return cmp.Compare(b.Population, a.Population) })
	for _, info := range offered {
		input, decline := offeredInput(ctx, q, info, offered)
		if decline != nil {
			agenda.Rejected = append(agenda.Rejected, Rejection{Sample: info.Name, Decline: decline})
			continue
		}
		inputs = append(inputs, input)
	}

	slices.SortStableFunc(inputs, func(a, b *Input) int { return a.merit.compare(b.merit, q.Settings.LimitsError()) })
	for _, input := range inputs {
		agenda.Plans = append(agenda.Plans, input.Rewrite(q).Plans(agenda.method)...)
	}

	if agenda.FallsBack && q.AbsentTable() == nil {
		exact := Plan{Method: Exact}
		weigh(ctx, q, agenda.Plans, &exact, offered)
		agenda.Plans = append(agenda.Plans, exact)
	}
	return agenda
}

// offeredInput returns the query over one sample and those that hold the same clusters, or the reason against it.
func offeredInput(ctx context.Context, q *Query, info sample.Info, offered []sample.Info) (*Input, *Decline) {
	var coSampled []sample.Info
	for _, other := range offered {
		if other.Base != info.Base && scale.Covers(other.Design, info.Design) {
			coSampled = append(coSampled, other)
		}
	}

	input, err := storedInput(ctx, q, []sample.Info{info}, coSampled)
	if err != nil {
		return nil, &Decline{Reason: Unsupported, Cause: err}
	}
	if problem := input.Soundness.Problem; problem != nil {
		return nil, NewDecline(Unsound, "%s", problem.Reason)
	}

	input.merit = meritOf(input)
	return input, nil
}

// AbsentTable returns a table of the query of which the database has only a sample, or nil.
func (q *Query) AbsentTable() *algebra.Table {
	for _, t := range q.Root.Tables() {
		if t.Place == algebra.Absent {
			return t
		}
	}
	return nil
}

// storedSamples returns the samples of the tables that the query reads:
// those that are named or declared, and the others.
func storedSamples(ctx context.Context, q *Query) (required, offered []sample.Info, err error) {
	required, err = namedSamples(ctx, q)
	if err != nil {
		return nil, nil, err
	}

	all, err := q.samplesOfTables(ctx)
	if err != nil {
		return nil, nil, err
	}
	for _, info := range all {
		switch {
		case !q.readsTableOf(info) || info.Spec.Scramble || sampleOf(required, info.Base) >= 0:
		case info.Spec.Declare:
			required = append(required, info)
		default:
			offered = append(offered, info)
		}
	}
	return required, offered, nil
}

// samplesOfTables returns the samples of all tables that the query may read.
func (q *Query) samplesOfTables(ctx context.Context) ([]sample.Info, error) {
	if q.Root.Hidden() {
		return q.Samples.List(ctx)
	}
	return q.Samples.Of(ctx, q.Root.Tables()...)
}

func namedSamples(ctx context.Context, q *Query) ([]sample.Info, error) {
	var named []sample.Info
	for _, name := range q.Settings.Samples {
		info, err := q.Samples.Find(ctx, name)
		if err != nil {
			return nil, err
		}

		rival := sampleOf(named, info.Base)
		switch {
		case info.Spec.Scramble:
			return nil, fault.New(fault.ErrOption,
				"%s is a scramble, which only gives guaranteed bounds: ask for a guarantee, or name a sample",
				info.Name)
		case !q.readsTableOf(info):
			return nil, fault.New(fault.ErrName,
				"the query does not read %s, the table of sample %s: name another sample", info.BaseName, info.Name)
		case rival < 0:
			named = append(named, info)
		case named[rival].Name != info.Name:
			return nil, fault.New(fault.ErrOption,
				"%s and %s are both samples of %s: name one of them", named[rival].Name, info.Name, info.BaseName)
		}
	}
	return named, nil
}

func (q *Query) readsTableOf(info sample.Info) bool {
	return info.Base != nil && q.Root.Reads(info.Base)
}

// sampleOf returns the place of a table's sample among some, or -1.
func sampleOf(samples []sample.Info, table *algebra.Table) int {
	return slices.IndexFunc(samples, func(info sample.Info) bool { return info.Base == table })
}
