package advisor

import (
	"context"
	"fmt"
	"strings"

	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/task"
)

// DefaultBudget is the share of a table's rows that its samples may hold together, unless a Request says otherwise.
const DefaultBudget = 0.05

// Request says what to advise on. The root package documents its fields, and those of the Advice.
type Request struct {
	Queries, Table string
	Budget         float64
	Create         bool
}

// Advice is the samples to have, and what becomes of each query with them.
type Advice struct {
	Samples  []Sample
	Queries  []Query
	Notes    []string
	Forecast bool
}

// Action is what it takes to have a sample.
type Action string

// The actions.
const (
	Keep    Action = "keep"
	Create  Action = "create"
	Refresh Action = "refresh"
)

// Sample is one that exists or is advised.
type Sample struct {
	planner.Suggestion
	Name    string
	Action  Action
	Command string
	Rows    int64
	Purpose string
	Serves  []string
}

// Answer is how a query is answered.
type Answer string

// The answers.
const (
	Estimated Answer = "estimated"
	Exact     Answer = "exact"
	Failed    Answer = "error"
)

// Query is one statement of the file.
type Query struct {
	Name    string
	Line    int
	Answer  Answer
	Samples []string
	Reason  string
}

// Advise returns the advice, and follows it if the request says so.
func Advise(ctx context.Context, db *database.DB, req Request) (*Advice, error) {
	if err := req.check(db); err != nil {
		return nil, err
	}
	if req.Budget == 0 {
		req.Budget = DefaultBudget
	}

	memory, err := db.Engine.MemoryLimit(ctx)
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, "")
	}
	ctx = task.WithMemory(ctx, memory)

	advice, err := findAdvice(ctx, db, req)
	if err == nil && req.Create {
		err = advice.follow(ctx, db, req)
	}
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, "")
	}

	advice.listServedQueries()
	return advice, nil
}

func (req Request) check(db *database.DB) error {
	hasQueries := strings.TrimSpace(req.Queries) != ""
	switch {
	case hasQueries == (req.Table != ""):
		return fault.New(fault.ErrOption, "give some queries or a table, one of the two")
	case !(req.Budget >= 0 && req.Budget <= 1):
		return fault.New(fault.ErrOption, "the budget must be a share above 0 and up to 1, not %v", req.Budget)
	case req.Create:
		return db.Engine.CheckWritable()
	}
	return nil
}

func findAdvice(ctx context.Context, db *database.DB, req Request) (*Advice, error) {
	l, err := openLab(ctx, db, req.Budget)
	if err != nil {
		return nil, err
	}
	defer l.close(ctx)

	if req.Table != "" {
		return adviseOnTable(ctx, l, req.Table)
	}
	return adviseOnQueries(ctx, l, req.Queries)
}

// follow creates and refreshes the advised samples. It then runs the queries on those, and keeps what really happens.
func (a *Advice) follow(ctx context.Context, db *database.DB, req Request) error {
	var made []string
	for i := range a.Samples {
		s := &a.Samples[i]
		if s.Action == Keep {
			continue
		}

		err := s.make(ctx, db)
		if err != nil && len(made) > 0 {
			return fmt.Errorf("made %s, but not %s: %w", strings.Join(made, ", "), s.Name, err)
		}
		if err != nil {
			return err
		}
		made = append(made, s.Name)
	}

	a.Forecast = false
	if len(made) == 0 || req.Table != "" {
		return nil
	}
	return a.verify(ctx, db, req)
}

func (s *Sample) make(ctx context.Context, db *database.DB) error {
	current, err := db.Current(ctx)
	if err != nil {
		return err
	}

	if s.Action == Refresh {
		info, err := current.Samples.Refresh(ctx, s.Name)
		s.Rows = info.Rows
		return err
	}
	info, err := current.CreateSample(ctx, s.Table, s.Spec)
	s.Rows = info.Rows
	return err
}

// verify replaces what was foreseen of each query by what the stored samples give.
func (a *Advice) verify(ctx context.Context, db *database.DB, req Request) error {
	l, err := openLab(ctx, db, req.Budget)
	if err != nil {
		return err
	}
	w, err := readWorkload(ctx, l, req.Queries)
	if err != nil {
		return err
	}

	for i, s := range w.statements {
		found, err := l.report(ctx, s, l.stored)
		if err != nil {
			return err
		}

		staysExact := found.Answer == Exact && a.Queries[i].Answer == Exact // The search knows better why.
		if !staysExact {
			a.Queries[i] = found
		}
	}

	a.addSamplesInUse(l)
	return nil
}
