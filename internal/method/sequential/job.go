package sequential

import (
	"context"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/sample/design"
)

// Job is a grouped query in which each row of a scrambled table gives at most one joined row.
type Job struct {
	Query *algebra.Query
	// Scan is the query's source that the scramble stands for, and Design and Blocks describe the scramble.
	Scan   *algebra.Source
	Design *design.Design
	Blocks *Blocks
	Run    Runner

	Bounder bounder.Bounder
	// Delta is the probability with which anything in the answer may be wrong.
	Delta float64
	// Rows, Relative and Absolute are the stopping conditions that the SQL does not give, or 0:
	// the fewest values to read of each group, and the limits on an interval's half-width.
	Rows, Relative, Absolute float64
	// Passive reads all lanes for as long as any needs it.
	Passive bool
}

// Runner runs a statement. It may remember the answer of one that is lasting, which later queries may ask again.
type Runner func(ctx context.Context, q *algebra.Query, lasting bool) (*Rows, error)

// Rows is the answer of a statement.
type Rows struct {
	Types  []string
	Values [][]any
}

// Unsupported is the error for a construct that has no bound.
func Unsupported(construct string) error {
	return fault.New(fault.ErrUnsupported, "there is no guaranteed bound for %s: leave out the guarantee", construct)
}
