package advisor

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/task"
)

// workload is a file of queries.
type workload struct {
	statements []statement
	// queries holds those of the statements, each once.
	queries []*query
}

// statement is one of the file. It has a query, or else an error.
type statement struct {
	passage
	query *query
	err   error
}

// query is a SELECT that the database can run.
type query struct {
	*planner.Query
	// weight counts the statements that have it.
	weight        float64
	hasParameters bool
	// candidates holds the designs that could suit it, with the joins that it needs. Or else objection is set.
	candidates []planner.Candidate
	objection  string
}

// readWorkload binds each statement of a file. It notes the error of one that fails, and goes on.
func readWorkload(ctx context.Context, l *lab, text string) (*workload, error) {
	w := &workload{}
	known := map[string]*query{}
	names := map[string]bool{}

	file := newScript(text)
	for p, ok := file.peek(); ok; p, ok = file.peek() {
		task.Progress(ctx, "reading the queries", float64(file.offset)/float64(len(text)))
		s := l.readStatement(ctx, p, known)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		file.skip(len(s.sql))

		s.name = s.nameAmong(names)
		names[s.name] = true
		w.add(s)
	}

	if len(w.statements) == 0 {
		return nil, fault.New(fault.ErrSyntax, "there is no query to advise on: write some, each ended by a semicolon")
	}
	return w, nil
}

func (w *workload) add(s statement) {
	w.statements = append(w.statements, s)
	if s.query == nil {
		return
	}

	if s.query.weight == 0 {
		w.queries = append(w.queries, s.query)
	}
	s.query.weight++
}

// readStatement binds a passage, or the start of it if it does not parse. known holds the queries so far by their text.
func (l *lab) readStatement(ctx context.Context, p passage, known map[string]*query) statement {
	s := statement{passage: p, query: known[p.sql]}
	if s.query != nil {
		return s
	}

	s.query, s.err = l.bind(ctx, p.sql)
	known[p.sql] = s.query

	isMalformed := errors.Is(s.err, fault.ErrSyntax) && !errors.Is(s.err, syntax.ErrNotSelect)
	if start := likelyStatement(p.sql); isMalformed && start != p.sql {
		p.sql = start
		return l.readStatement(ctx, p, known)
	}
	return s
}

// describeError returns the first line of the statement's error, with its line counted from the start of the file.
func (s statement) describeError() string {
	const place = "(line %d, column"

	message := fault.FirstLine(s.err)
	var located *fault.Error
	if errors.As(s.err, &located) {
		inFile := s.line + located.Line - 1
		return strings.Replace(message, fmt.Sprintf(place, located.Line), fmt.Sprintf(place, inFile), 1)
	}
	return message
}

// bind returns the query of some SQL that the engine accepts.
func (l *lab) bind(ctx context.Context, sql string) (*query, error) {
	settings := planner.DefaultSettings()
	if statement, err := bind.Select(ctx, l.db.Engine, sql, nil); err == nil { // The planner reports any error better.
		settings.Args = make([]any, len(statement.Params))
	}

	bound, err := planner.Bind(ctx, l.db, sql, settings)
	if err != nil {
		return nil, err
	}
	if err := bound.Check(ctx); err != nil {
		return nil, err
	}

	q := &query{Query: bound, hasParameters: len(bound.Params) > 0}
	if q.hasParameters && q.Root.Query != nil {
		if err := q.supposeParameters(ctx); err != nil {
			return nil, err
		}
	}
	return q, nil
}
