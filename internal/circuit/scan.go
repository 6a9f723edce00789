package circuit

import (
	"math"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// record holds one row of a program's query. See Program.Query for the columns.
type record struct {
	kind, hash link
	links      []link
	inputs     []input
	plain      []any
}

// newRecord returns a record, and the targets that scan a row into it.
func newRecord(p *Program) (*record, []any) {
	r := &record{
		links:  make([]link, p.LinkColumns),
		inputs: make([]input, p.InputColumns),
		plain:  make([]any, p.PlainColumns),
	}

	targets := []any{&r.kind, &r.hash}
	for i := range r.links {
		targets = append(targets, &r.links[i])
	}
	for i := range r.inputs {
		targets = append(targets, &r.inputs[i])
	}
	for i := range r.plain {
		targets = append(targets, &r.plain[i])
	}
	return r, targets
}

func (r *record) block() int   { return int(r.kind / 2) }
func (r *record) isTerm() bool { return r.kind%2 == 1 }
func (r *record) isRoot() bool { return r.kind == 0 }

// link scans the hash of a group or the number of a unit.
type link uint64

func (l *link) Scan(src any) error {
	switch src := src.(type) {
	case uint64:
		*l = link(src)
	case int32:
		*l = link(src)
	}
	return nil
}

// input scans a number, with NaN for NULL.
type input struct {
	value float64
	// notFinite is true once any row has had a real NaN or an infinity in this column.
	notFinite bool
}

func (in *input) Scan(src any) error {
	x, isNumber := src.(float64)
	if !isNumber {
		in.value = math.NaN()
		return nil
	}

	in.value = x
	in.notFinite = in.notFinite || !formula.Finite(x)
	return nil
}
