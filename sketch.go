package abmq

import (
	"context"
	"database/sql"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/plain"
)

// sketched is an answer whose estimated cells are still to be reported.
type sketched struct {
	columns []Column
	rows    []Row
	laws    []annotation.Row
	roots   []int
}

func (st *statement) readSketch(ctx context.Context, sketch *annotation.Sketch) (sketched, error) {
	if st.db.engine.Session != "" && st.db.engine.Server == nil {
		if err := sketch.KeepJoin(func(q *algebra.Query) (string, error) { return st.keep(ctx, q) }); err != nil {
			return sketched{}, err
		}
	}
	rows, err := st.db.engine.Select(ctx, sketch.Query, st.args)
	if err != nil {
		return sketched{}, err
	}
	defer rows.Close()
	types, err := rows.ColumnTypes()
	if err != nil {
		return sketched{}, err
	}
	out := sketched{columns: make([]Column, len(sketch.Estimated))}
	var certain []int
	for i, estimated := range sketch.Estimated {
		if out.columns[i].Estimated = estimated; !estimated {
			out.columns[i].Type = types[len(certain)].DatabaseTypeName()
			certain = append(certain, i)
		}
	}
	figures := make([]float64, sketch.Moments)
	targets := make([]any, len(certain), len(types))
	for i := range figures {
		targets = append(targets, (*figure)(&figures[i]))
	}
	var parts parts
	if sketch.Parts {
		targets = append(targets, &parts)
	}
	room := newResultBudget(ctx, out.columns)
	if st.method == Auto && len(st.resampled)+len(st.samples) == 0 {
		room.kind = fault.ErrUnsupported // The exact answer needs less, where a simulation would need more.
	}
	for rows.Next() {
		row := Row{Values: make([]Value, len(out.columns))}
		for i, column := range certain {
			targets[i] = &row.Values[column].Plain
		}
		if err := rows.Scan(targets...); err != nil {
			return sketched{}, err
		}
		law, err := sketch.Read(figures, parts, st.minExists)
		if err != nil {
			return sketched{}, err
		}
		if law.Values == nil {
			continue
		}
		if err := room.take(row, law.Values...); err != nil {
			return sketched{}, err
		}
		row.Exists, row.InAnswer = law.Exists, law.InAnswer
		out.rows, out.laws = append(out.rows, row), append(out.laws, law)
	}
	return out, rows.Err()
}

// figure scans a number, with NaN for NULL.
type figure float64

var _ sql.Scanner = (*figure)(nil)

func (f *figure) Scan(src any) error {
	*f = figure(plain.Float(src))
	return nil
}

// parts scans a list of lists of numbers, with 0 for NULL.
type parts [][]float64

func (p *parts) Scan(src any) error {
	lists, _ := src.([]any) // NULL is no part.
	*p = (*p)[:0]
	for _, list := range lists {
		items, _ := list.([]any)
		part := make([]float64, len(items))
		for i, item := range items {
			part[i], _ = item.(float64)
		}
		*p = append(*p, part)
	}
	return nil
}
