package origin

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/fault"
)

// serverTable tracks a table on a server.
//
// A scan (server_scan.go) gives a verdict on the table. That is noted with the signature that the table had just
// before, so any write that the scan has missed makes the next signature differ. While the server's signs show no
// write since then, the verdict holds. Until the first scan, the State serves as the verdict.
type serverTable struct {
	engine *backend.Engine
	table  *algebra.Table
}

// verdict is how a table stood to a State when it had some signature.
type verdict struct {
	Signature string
	// Hashed is false if the verdict itself rests on the server's signs.
	Hashed bool

	// Stale and Appended are as in a Change. Greatest is the append key's value after those rows, and Content the
	// hash of all rows if they were Hashed.
	Stale             string
	Appended          int64
	Greatest, Content string
}

// unchanged returns the verdict on a table that is in the given state.
func unchanged(state State) verdict {
	return verdict{Signature: state.Storage, Hashed: true, Greatest: state.Greatest, Content: state.Content}
}

func (s serverTable) record(ctx context.Context, state State) (State, error) {
	if !s.table.Stored() {
		return state, fault.New(fault.ErrData,
			"%s is a view of the server's, and abmq cannot tell when its rows change: sample a stored table",
			s.table.Name)
	}

	signs, err := remote.Inspect(ctx, s.engine, s.table, "")
	if err != nil {
		return state, err
	}
	state.Storage = signs.Signature
	state.Columns = s.columns()

	state, err = s.measure(ctx, state)
	if err == nil {
		s.note(state, unchanged(state))
	}
	return state, err
}

// columns returns a hash of the columns' names and types, in their order. That of the rows ignores the names.
func (s serverTable) columns() string {
	hash := sha256.New()
	for _, c := range s.table.Columns {
		_, _ = fmt.Fprintf(hash, "%q %q\n", c.Name, c.Type)
	}
	return fmt.Sprintf("%.16x", hash.Sum(nil))
}

func (s serverTable) compare(ctx context.Context, then State, rigor Rigor) (Change, error) {
	if !s.table.Stored() {
		return Change{Stale: s.table.Name + " has become a view"}, nil
	}
	if then.Format > 0 && then.Columns != s.columns() {
		return Change{Stale: "the columns of " + s.table.Name + " have changed"}, nil
	}

	v, err := backend.Remember(ctx, s.engine, fmt.Sprint("verdict ", rigor, s.noteKey(then)), func() (verdict, error) {
		return s.judge(ctx, then, rigor)
	})
	if err != nil || v.Appended == 0 {
		return Change{Stale: v.Stale}, err
	}

	now := then
	now.Rows += v.Appended
	now.Greatest = v.Greatest
	now.Content = v.Content
	now.Storage = ""
	if v.Hashed { // A State's signature vouches for its Content.
		now.Storage = v.Signature
	}
	return Change{Appended: v.Appended, NewRows: s.newRows(then, now), OldRows: s.rowsIn(then), Now: now}, nil
}

// judge returns the present verdict. It scans the table only if the last one may no longer hold.
func (s serverTable) judge(ctx context.Context, then State, rigor Rigor) (verdict, error) {
	last := s.lastVerdict(then)
	signs, err := remote.Inspect(ctx, s.engine, s.table, last.Signature)
	if err != nil || rigor == Quick && signs.Writes == remote.NoWrites {
		return last, err
	}

	var v verdict
	switch {
	case signs.Proven && last.Hashed: // Only the signs have changed, as they do in a VACUUM.
		v = last
	case then.AppendKey == "":
		v, err = s.verifyWhole(ctx, then)
	case rigor == Quick && signs.Writes == remote.OnlyInserts && last.Stale == "":
		v, err = s.verifyInserts(ctx, then, last, signs.Inserted)
	default:
		v, err = s.verifyByKey(ctx, then)
	}
	if err != nil {
		return v, err
	}

	v.Signature = signs.Signature
	if v != last {
		s.note(then, v)
	}
	return v, nil
}

// noteKey leaves out the signature, so that all samples that were drawn from the same rows share a verdict.
func (s serverTable) noteKey(state State) string {
	return fmt.Sprintf("%q %q %q %d %q %q %q", s.engine.Server.Schema(s.table.Schema), s.table.Name,
		s.columns(), state.Rows, state.Content, state.AppendKey, state.Greatest)
}

func (s serverTable) note(state State, v verdict) {
	text, _ := json.Marshal(v) // It has no type that could fail.
	remote.Notes(s.engine).Store(s.noteKey(state), text)
}

func (s serverTable) lastVerdict(state State) verdict {
	var v verdict
	text, ok := remote.Notes(s.engine).Load(s.noteKey(state))
	if !ok || json.Unmarshal(text, &v) != nil {
		return unchanged(state)
	}
	return v
}

// rowsIn returns a subquery of the rows that the table has in a state. Without an append key, that is all of them.
func (s serverTable) rowsIn(state State) string {
	position := "rowid"
	if !s.table.HasRowIDs() {
		position = "row_number() OVER ()"
	}

	query := fmt.Sprintf("SELECT %s AS %s, * FROM %s", position, RowColumn, backend.Table(s.table))
	if state.AppendKey != "" {
		query += " WHERE " + s.key(state).upTo(state.Greatest)
	}
	return "(" + query + ")"
}

// newRows returns a subquery of the rows that were appended between two states.
//
// They are numbered in the order of their values, so that each has the same number in every statement. Spark's own
// row numbers need not last that long, and would keep it from skipping the old rows.
func (s serverTable) newRows(then, now State) string {
	order := []string{then.AppendKey}
	for _, c := range s.table.Columns {
		if c.Name != then.AppendKey && c.Type != "BLOB" {
			order = append(order, c.Name)
		}
	}

	return fmt.Sprintf("(SELECT row_number() OVER (ORDER BY %s) AS %s, * FROM %s WHERE %s)",
		backend.List(order), RowColumn, backend.Table(s.table), s.key(then).between(then.Greatest, now.Greatest))
}

// key returns the append key of a state whose columns are the table's.
func (s serverTable) key(state State) appendKey {
	key, _ := findAppendKey(s.table, state.AppendKey) // Record has checked it.
	return key
}

func (s serverTable) allRows(context.Context) (string, error) { return s.rowsIn(State{}), nil }

// RowsUpTo is AllRows without the rows that were appended after a state with an AppendKey was recorded.
func RowsUpTo(engine *backend.Engine, t *algebra.Table, state State) string {
	return serverTable{engine, t}.rowsIn(state)
}
