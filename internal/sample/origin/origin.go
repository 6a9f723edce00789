package origin

import (
	"context"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
)

// RowColumn tells the rows of a table apart. A draw hashes it to choose among them.
const RowColumn = `"abmq row"`

// State is what a table was like when a sample was drawn from it. Its JSON is stored, so the tags must not change.
type State struct {
	// Format is the version of the stored format that recorded it, or 0 for one before 3.
	Format int    `json:"format,omitempty"`
	Schema string `json:"schema"`
	Table  string `json:"table"`
	Rows   int64  `json:"rows"`
	// Storage is the engine's signature of where the rows lie. It is quick to read, but may change when no row does.
	Storage string `json:"storage"`
	// Content is a hash of all rows, which takes a scan.
	Content string `json:"content"`
	// Columns is a digest of the columns' names, order, types and collations.
	Columns string `json:"columns,omitempty"`
	// AppendKey names a column in which new rows have larger values than all before them, or is empty.
	AppendKey string `json:"append_key,omitempty"`
	// Greatest is the text of that column's greatest value.
	Greatest string `json:"greatest,omitempty"`
	// View holds what a view is made of. It is nil for a table.
	View *ViewState `json:"view,omitempty"`
}

// format is the Format of a new State.
const format = 3

// Change is how a table differs from its State. It is the zero value if the table is unchanged.
type Change struct {
	// Stale, unless empty, says why the old rows are no longer what they were, as in "rows of orders have changed".
	// The other fields are then unset.
	Stale string

	// Appended counts the rows that were added to the old ones. The remaining fields are set if there are any.
	Appended int64
	// NewRows and OldRows are subqueries of those, each with RowColumn and then the table's columns.
	// They give the same rows whatever is appended later. NewRows reads no old row.
	NewRows, OldRows string
	// Now is the table's state with the new rows.
	Now State
}

// Rigor says how much a comparison may take on trust, where others can change the data at any time.
type Rigor uint8

const (
	// Quick may trust a signature that misses some changes.
	Quick Rigor = iota
	// Certain does not.
	Certain
)

// tracker follows the changes of one kind of table.
type tracker interface {
	// record completes a state that has its table's name and its AppendKey.
	record(ctx context.Context, state State) (State, error)
	compare(ctx context.Context, then State, rigor Rigor) (Change, error)
	allRows(ctx context.Context) (string, error)
}

func trackerOf(engine *backend.Engine, t *algebra.Table) tracker {
	if engine.Server != nil {
		return serverTable{engine, t}
	}
	if IsView(t) {
		return view{engine, t}
	}
	return storedTable{engine, t}
}

// Record returns the present state of a table, or an error if it cannot be sampled. appendKey may be empty.
func Record(ctx context.Context, engine *backend.Engine, t *algebra.Table, appendKey string) (State, error) {
	state := State{Format: format, Schema: t.Schema, Table: t.Name}
	if appendKey != "" {
		key, err := findAppendKey(t, appendKey)
		if err != nil {
			return state, err
		}
		if engine.Server != nil { // DuckDB tells new rows by their place.
			state.AppendKey = key.Name
		}
	}
	return trackerOf(engine, t).record(ctx, state)
}

// Compare returns how a table differs from a state that was recorded of it. t is nil if the table is gone.
func Compare(ctx context.Context, engine *backend.Engine, t *algebra.Table, then State, rigor Rigor) (Change, error) {
	if t == nil || t.Place == algebra.Absent {
		return Change{Stale: "the table " + then.Table + " is gone"}, nil
	}
	if wasView := then.View != nil; wasView != IsView(t) {
		return Change{Stale: t.Name + " has been replaced"}, nil
	}
	return trackerOf(engine, t).compare(ctx, then, rigor)
}

// AllRows returns a subquery of a table's rows, with RowColumn and then the table's columns.
func AllRows(ctx context.Context, engine *backend.Engine, t *algebra.Table) (string, error) {
	return trackerOf(engine, t).allRows(ctx)
}
