package sample

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/origin"
)

// newFrame binds the joins of a synopsis, if there are any, and checks that each gives a row at most one match.
func (s *Store) newFrame(ctx context.Context, t *algebra.Table, joins string) (*frame, error) {
	rows, err := origin.AllRows(ctx, s.engine, t)
	if err != nil {
		return nil, err
	}

	f := &frame{table: t, rows: rows}
	if joins == "" {
		return f, nil
	}
	q, err := s.bindJoins(ctx, t, joins)
	if err != nil {
		return nil, err
	}

	// places holds those of the sources that the frame has so far, by their ID.
	places := map[int]int{q.From[0].ID: 0}
	conditions := slices.Clone(q.Where)
	for _, source := range q.From[1:] {
		if source.Table == nil || source.Table.Database != t.Database {
			return nil, unsupportedJoinError()
		}

		if err := s.checkView(ctx, source.Table); err != nil {
			return nil, err
		}

		join := design.Join{Table: source.Table}
		join.On, conditions = takeEqualities(append(conditions, source.On...), source, places)
		if len(join.On) == 0 {
			return nil, unsupportedJoinError()
		}
		if err := s.checkUnique(ctx, f, join); err != nil {
			return nil, err
		}
		if err := s.checkJoinCollations(ctx, f, join); err != nil {
			return nil, err
		}

		f.joins = append(f.joins, join)
		places[source.ID] = len(f.joins)
	}

	if len(conditions) > 0 {
		return nil, unsupportedJoinError()
	}
	return f, nil
}

func unsupportedJoinError() error {
	return fault.New(fault.ErrOption, "a synopsis takes joins of tables or views on equal columns, "+
		"like 'JOIN orders ON l_orderkey = o_orderkey': leave out anything else")
}

// bindJoins returns the plan of a table followed by the user's text, if that only adds sources and conditions.
func (s *Store) bindJoins(ctx context.Context, t *algebra.Table, joins string) (*algebra.Query, error) {
	text := "SELECT 1 FROM " + backend.Table(t) + "\n" + joins
	stmt, err := bind.Select(ctx, s.engine, text, origin.ViewsIn(ctx, s.engine, text))
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, text)
	}
	if _, err := s.engine.Describe(ctx, text); err != nil {
		return nil, duckdb.WrapError(ctx, err, "")
	}

	q := stmt.Root.Query
	if q == nil || q.Grouped || q.Limited() || len(q.From) < 2 || q.From[0].Table != t {
		return nil, unsupportedJoinError()
	}
	return q, nil
}

// takeEqualities splits conditions into those that join a source to one that has a place, and the rest.
func takeEqualities(
	conditions []*algebra.Expr, source *algebra.Source, places map[int]int,
) (taken []design.Equality, rest []*algebra.Expr) {
	for _, condition := range conditions {
		if equality, ok := asEquality(condition, source, places); ok {
			taken = append(taken, equality)
		} else {
			rest = append(rest, condition)
		}
	}
	return taken, rest
}

// asEquality recognises a condition that equates a column of the source with one of a source that has a place.
func asEquality(condition *algebra.Expr, source *algebra.Source, places map[int]int) (design.Equality, bool) {
	if !condition.Is(algebra.KindOperator, "=") {
		return design.Equality{}, false
	}

	for side := range 2 {
		own, other := condition.Args[side], condition.Args[1-side]
		if own.Kind != algebra.KindColumn || other.Kind != algebra.KindColumn || own.Source != source.ID {
			continue
		}
		if place, ok := places[other.Source]; ok && eligibility.ComparesExactly(own, other) {
			return design.Equality{Column: own.Name, Equals: frameName(place, other.Name)}, true
		}
	}
	return design.Equality{}, false
}

// checkUnique returns an error if several rows of a joined table have the same key.
func (s *Store) checkUnique(ctx context.Context, f *frame, join design.Join) error {
	key := make([]string, len(join.On))
	for i, on := range join.On {
		key[i] = on.Column
	}

	unique, err := s.engine.Unique(ctx, join.Table, key)
	if err != nil || unique {
		return err
	}
	return fault.New(fault.ErrData,
		"several rows of %[1]s share a value of %[2]s, and a synopsis needs at most one match for each row: "+
			"sample %[1]s instead, and join %[3]s to it",
		join.Table.Name, strings.Join(key, ", "), f.table.Name)
}

// checkJoinCollations returns an error if a key is unique under its own collation, but not under that of the join.
// For example, 'a' and 'A' would both match one row whose column is NOCASE.
func (s *Store) checkJoinCollations(ctx context.Context, f *frame, join design.Join) error {
	for _, on := range join.On {
		used, err := s.collationOf(ctx, f, on.Equals)
		if err != nil {
			return err
		}
		own, err := s.collationOf(ctx, &frame{table: join.Table}, on.Column)
		if err != nil {
			return err
		}
		if used == "" || used == own {
			continue
		}

		column := backend.Ident(on.Column)
		query := fmt.Sprintf("SELECT count(DISTINCT %s) < count(DISTINCT %s) FROM %s",
			column+collateClause(used), column, backend.Table(join.Table))
		repeats, err := backend.Scalar[bool](ctx, s.engine, query)
		if err != nil {
			return err
		}
		if repeats {
			return fault.New(fault.ErrData,
				"several values of %s.%s are equal under the join's collation %s, and a synopsis needs "+
					"at most one match for each row: leave out the join",
				join.Table.Name, on.Column, used)
		}
	}
	return nil
}
