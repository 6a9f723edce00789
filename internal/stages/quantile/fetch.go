package quantile

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// ErrTooManyGroups says that there are more groups than Fetch was allowed to read.
var ErrTooManyGroups = errors.New("too many groups")

// Request asks for some quantiles of one value in each group of a block.
type Request struct {
	// Rows gives the rows and their groups. Only its From, Where and Keys are read, and Keys may be empty.
	Rows *algebra.Query
	// Value is a number, and NULL in the rows that do not count.
	Value *algebra.Expr
	// Weight is nil if the rows weigh the same. A row counts only if its weight is positive.
	Weight *algebra.Expr
	// Shares lie strictly between 0 and 1.
	Shares []float64
	// Independent is true if the rows are independent draws. The standard error of the level p is then at most
	// sqrt(p(1-p)/n), and values are kept only within five or six of those. Otherwise they reach to both ends.
	Independent bool
}

// Groups is the answer to a Request.
type Groups struct {
	// KeyTypes holds the DatabaseTypeName of each key.
	KeyTypes []string
	// All is in the order of the keys. Without keys there is always one group.
	All []Group
}

// Group is one group of rows.
type Group struct {
	Keys []any
	// Rows counts its rows, and Values those of them that count.
	Rows, Values float64
	// Curves has one curve for each share. It is nil if Values is 0.
	Curves []*Curve
}

// Statement returns the plan that Fetch runs.
func Statement(r Request, onServer bool) *algebra.Query {
	if r.needsWindows(onServer) {
		return windowStatement(r)
	}
	return listStatement(r, math.MaxInt, r.banded())
}

// Fetch runs a request, given the user's arguments. It returns ErrTooManyGroups if there are over maxGroups.
func Fetch(ctx context.Context, engine *backend.Engine, args []any, r Request, maxGroups int) (*Groups, error) {
	return fetch(ctx, engine, args, r, maxGroups, engine.Server != nil)
}

func fetch(
	ctx context.Context, engine *backend.Engine, args []any, r Request, maxGroups int, onServer bool,
) (*Groups, error) {
	for _, share := range r.Shares {
		if !(share > 0 && share < 1) {
			return nil, fmt.Errorf("the share %v is not strictly between 0 and 1", share)
		}
	}

	run := func(q *algebra.Query, read func(*reader) error) (*Groups, error) {
		rows, err := engine.Select(ctx, q, args)
		if err != nil {
			return nil, err
		}
		defer rows.Close()

		in, err := newReader(r, rows, maxGroups)
		if err != nil {
			return nil, err
		}
		if err := read(in); err != nil {
			return nil, err
		}
		return &in.groups, nil
	}

	if r.needsWindows(onServer) {
		if err := checkGroups(ctx, engine, args, r, maxGroups); err != nil {
			return nil, err
		}
		return run(windowStatement(r), (*reader).readWindows)
	}

	groups, err := run(listStatement(r, maxGroups, r.banded()), (*reader).readLists)
	if errors.Is(err, errOutsideBand) {
		return run(listStatement(r, maxGroups, false), (*reader).readLists)
	}
	return groups, err
}

// needsWindows reports whether lists will not do.
func (r Request) needsWindows(onServer bool) bool {
	return onServer || r.Weight != nil || len(r.Shares) == 0
}

// grouped returns a block that groups the rows and selects the keys, and the IDs for sources around it.
func (r Request) grouped() (*algebra.Query, *algebra.IDs) {
	q := &algebra.Query{From: r.Rows.From, Where: r.Rows.Where, Grouped: true, Keys: slices.Clone(r.Rows.Keys)}
	q.Select = outputs(q.Keys...)

	whole := *q
	whole.Select = outputs(r.Value)
	if r.Weight != nil {
		whole.Select = outputs(r.Value, r.Weight)
	}
	return q, algebra.IDsAfter(&whole)
}

// checkGroups counts the groups, which takes far less time than the windows over them.
func checkGroups(ctx context.Context, engine *backend.Engine, args []any, r Request, maxGroups int) error {
	if len(r.Rows.Keys) == 0 {
		return nil
	}

	groups, ids := r.grouped()
	count := reading(ids.Subquery(groups), 0, algebra.Aggregate("count_star"))
	count.Grouped = true

	rows, err := engine.Select(ctx, count, args)
	if err != nil {
		return err
	}
	defer rows.Close()

	return duckdb.EachRow(rows, func(row []any) error {
		if number(row[0]) > float64(maxGroups) {
			return ErrTooManyGroups
		}
		return nil
	})
}

// reader collects the groups of a statement. In both forms a row starts with the keys, the group's counts of rows and
// of values, and a column of the value's type.
type reader struct {
	Request
	rows      *sql.Rows
	maxGroups int
	valueType valueType
	groups    Groups
}

// The places of the columns that follow the keys.
const (
	rowsColumn = iota
	valuesColumn
	typeColumn
	commonColumns
)

func newReader(r Request, rows *sql.Rows, maxGroups int) (*reader, error) {
	types, err := rows.ColumnTypes()
	if err != nil {
		return nil, err
	}

	in := &reader{Request: r, rows: rows, maxGroups: maxGroups}
	keys := len(r.Rows.Keys)
	for _, t := range types[:keys] {
		in.groups.KeyTypes = append(in.groups.KeyTypes, t.DatabaseTypeName())
	}
	if r.Weight == nil {
		in.valueType = parseValueType(types[keys+typeColumn].DatabaseTypeName())
	}
	return in, nil
}

// addGroup adds the group that a row belongs to.
func (in *reader) addGroup(row []any) (*Group, error) {
	if len(in.groups.All) >= in.maxGroups {
		return nil, ErrTooManyGroups
	}

	keys := len(in.Rows.Keys)
	in.groups.All = append(in.groups.All, Group{
		Keys:   slices.Clone(row[:keys]),
		Rows:   number(row[keys+rowsColumn]),
		Values: number(row[keys+valuesColumn]),
	})
	return &in.groups.All[len(in.groups.All)-1], nil
}

// addCurves gives a group its curve at each share.
func (in *reader) addCurves(g *Group, steps []step, weighted bool) {
	q := in.Rows
	wholeTable := len(q.Keys) == 0 && len(q.Where) == 0 && len(q.From) == 1 && q.From[0].Table != nil

	for _, share := range in.Shares {
		c := &Curve{
			steps:      steps,
			share:      share,
			count:      g.Values,
			valueType:  in.valueType,
			weighted:   weighted,
			fixedCount: wholeTable && g.Values == g.Rows,
		}
		if in.Independent { // Nothing is known of the wide gaps between the steps of different shares.
			target, reach := g.Values*share, reach(share, g.Values)
			c.steps = overlapping(steps, target-reach, target+reach)
		}
		g.Curves = append(g.Curves, c)
	}
}

// number returns a DOUBLE or a BIGINT that was scanned, and 0 for NULL.
func number(scanned any) float64 {
	if n, ok := scanned.(int64); ok {
		return float64(n)
	}
	x, _ := scanned.(float64)
	return x
}
