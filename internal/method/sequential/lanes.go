package sequential

import (
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

// lane is some cells that are read together.
type lane struct {
	cells []int
	// rowsBefore holds its rows before each segment, and then all its rows.
	rowsBefore []float64
	// read counts the segments that have been read, and target those that will have been after this round.
	read, target int
	// groups counts those that have been seen in it, and phantom stands for the others.
	groups  int
	phantom *group
}

func (l *lane) rows() float64     { return l.rowsBefore[len(l.rowsBefore)-1] }
func (l *lane) rowsRead() float64 { return l.rowsBefore[l.read] }
func (l *lane) finished() bool    { return l.rowsRead() == l.rows() }

// aim sets the target to the first segment by which the lane has so many rows.
func (l *lane) aim(rows float64) {
	l.target, _ = slices.BinarySearch(l.rowsBefore, min(rows, l.rows()))
}

// newLane returns the lane of some cells, given as the engine returns a list.
func (b *Blocks) newLane(list any) *lane {
	l := &lane{rowsBefore: make([]float64, b.segments+1)}
	cells, _ := list.([]any)
	for _, cell := range cells {
		number, _ := cell.(int32)
		l.cells = append(l.cells, int(number))
	}
	slices.Sort(l.cells)

	for segment := range b.segments {
		rows := l.rowsBefore[segment]
		for _, cell := range l.cells {
			rows += b.size(b.block(segment, cell))
		}
		l.rowsBefore[segment+1] = rows
	}
	return l
}

// findLanes divides the cells that can pass the query's conditions by the keys that the cells fix.
// The other keys tell how many groups a lane can hold.
func (p *Plan) findLanes(ctx context.Context) error {
	cells := p.cellStandIn()
	p.allRowsPass = cells.complete

	var otherKeys []*expr
	for i, key := range p.Query.Keys {
		if cells.covers(key) {
			p.laneKeys = append(p.laneKeys, i)
			cells.Keys = append(cells.Keys, key)
		} else {
			otherKeys = append(otherKeys, key)
		}
	}

	var err error
	p.groupsPerLane, err = p.mostGroups(ctx, otherKeys)
	if err != nil {
		return err
	}

	cellList := algebra.Aggregate("list", design.Column(cells.scan, design.CellColumn))
	cells.Select = append(selectList(cells.Keys...), algebra.Output{Expr: cellList})
	answer, err := p.Run(ctx, cells.Query, true)
	if err != nil {
		return err
	}

	keys := len(cells.Keys)
	p.laneOf = make(map[string]*lane, len(answer.Values))
	for _, row := range answer.Values {
		l := p.Blocks.newLane(row[keys])
		p.lanes = append(p.lanes, l)
		p.laneOf[encodeKey(row[:keys])] = l
	}
	slices.SortFunc(p.lanes, func(a, b *lane) int { return slices.Compare(a.cells, b.cells) })
	return nil
}

// mostGroups bounds the number of groups that some keys form. It is +Inf if the index does not cover them all.
func (p *Plan) mostGroups(ctx context.Context, keys []*expr) (float64, error) {
	most := 1.0

	// Keys that follow from the same listed column are counted together.
	var lists []*standIn
	for _, key := range keys {
		s := p.standInCovering(key)
		if s == nil {
			most = math.Inf(1)
			continue
		}

		i := slices.IndexFunc(lists, func(other *standIn) bool { return slices.Equal(other.columns, s.columns) })
		if i < 0 {
			i = len(lists)
			lists = append(lists, s)
		}
		lists[i].Keys = append(lists[i].Keys, key)
	}

	for _, s := range lists {
		s.Select = selectList(algebra.Aggregate("count_star"))
		groups := algebra.IDsAfter(s.Query).Subquery(s.Query)
		answer, err := p.Run(ctx, &algebra.Query{From: []*algebra.Source{groups}, Select: s.Select}, true)
		if err != nil {
			return 0, err
		}
		most *= max(plain.Float(answer.Values[0][0]), 1)
	}
	return most, nil
}

// encodeKey returns a text that is the same for values that group together.
func encodeKey(values []any) string {
	var key []byte
	for _, v := range values {
		key = plain.AppendKey(key, v)
	}
	return string(key)
}
