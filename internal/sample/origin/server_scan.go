package origin

import (
	"context"
	"fmt"
	"math/big"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
)

// content returns the aggregate for the Content of the rows that meet a condition, or of all if that is empty.
// It is a sum, so that the Content of the old rows and of the new ones add up. Stored states depend on its value.
func (s serverTable) content(condition string) string {
	sum := "sum(hash(" + backend.List(s.table.ColumnNames()) + ")::HUGEINT)"
	if condition != "" {
		sum += " FILTER (" + condition + ")"
	}
	return "coalesce(" + sum + ", 0)::VARCHAR"
}

// measure sets a state's Rows, Content and Greatest. It takes one statement, so they agree whatever others write.
func (s serverTable) measure(ctx context.Context, state State) (State, error) {
	var greatest any
	greatestKey := "NULL"
	if state.AppendKey != "" {
		greatestKey = "max(" + backend.Ident(state.AppendKey) + ")"
	}

	query := fmt.Sprintf("SELECT count(*), %s, %s FROM %s", s.content(""), greatestKey, backend.Table(s.table))
	err := duckdb.ScanRow(ctx, s.engine, query, &state.Rows, &state.Content, &greatest)
	if err != nil || state.AppendKey == "" {
		return state, err
	}

	if greatest == nil && state.Rows > 0 {
		return state, fault.New(fault.ErrData,
			"the append key %s is NULL in every row of %s: name a column that has values",
			state.AppendKey, s.table.Name)
	}
	state.Greatest = s.key(state).text(greatest)
	return state, nil
}

// verifyWhole gives the verdict on a table without an append key. It counts first, since that is quicker.
func (s serverTable) verifyWhole(ctx context.Context, then State) (verdict, error) {
	var rows int64
	if err := duckdb.ScanRow(ctx, s.engine, "SELECT count(*) FROM "+backend.Table(s.table), &rows); err != nil {
		return verdict{}, err
	}
	if rows > then.Rows {
		return stale("%s has grown, and only a sample of it with an --append-key can follow that", s.table.Name), nil
	}
	if rows < then.Rows {
		return stale("rows of %s have been deleted", s.table.Name), nil
	}

	now, err := s.measure(ctx, then)
	if now.Rows != then.Rows || now.Content != then.Content {
		return stale("rows of %s have changed", s.table.Name), err
	}
	return unchanged(then), err
}

// verifyByKey hashes the old rows and the new ones in one scan.
func (s serverTable) verifyByKey(ctx context.Context, then State) (verdict, error) {
	key := s.key(then)
	isOld, isNew := key.upTo(then.Greatest), key.after(then.Greatest)
	query := fmt.Sprintf("SELECT count(*) FILTER (%s), %s, count(*) FILTER (%s), %s, max(%s) FROM %s",
		isOld, s.content(isOld), isNew, s.content(isNew), backend.Ident(key.Name), backend.Table(s.table))

	var oldRows, newRows int64
	var oldContent, newContent string
	var greatest any
	err := duckdb.ScanRow(ctx, s.engine, query, &oldRows, &oldContent, &newRows, &newContent, &greatest)

	switch {
	case err != nil:
		return verdict{}, err
	case oldRows > then.Rows:
		return stale("%s has new rows in which the append key %s is NULL, or not above all old values",
			s.table.Name, key.Name), nil
	case oldRows < then.Rows:
		return stale("rows of %s have been deleted", s.table.Name), nil
	case oldContent != then.Content:
		return stale("rows of %s have changed", s.table.Name), nil
	}

	content := addContents(oldContent, newContent)
	return verdict{Hashed: true, Appended: newRows, Greatest: key.text(greatest), Content: content}, nil
}

// verifyInserts gives the verdict on a table into which some number of rows seem to have been inserted since the last
// verdict, and nothing else done. It hashes no row if the new ones are all that has come.
//
// If they are just as many as were inserted, it reads no old row. Otherwise it counts those, since the server may have
// counted late, or counted rows that were rolled back.
func (s serverTable) verifyInserts(ctx context.Context, then State, last verdict, inserted int64) (verdict, error) {
	key := s.key(then)
	table := backend.Table(s.table)

	var v verdict
	var greatest any
	query := fmt.Sprintf("SELECT count(*), max(%s) FROM %s WHERE %s",
		backend.Ident(key.Name), table, key.after(then.Greatest))
	if err := duckdb.ScanRow(ctx, s.engine, query, &v.Appended, &greatest); err != nil {
		return v, err
	}
	v.Greatest = key.text(greatest)

	arrived := v.Appended - last.Appended
	if arrived <= 0 { // Something else has changed the signature, perhaps an update that is not counted yet.
		return s.verifyByKey(ctx, then)
	}
	if arrived == inserted {
		return v, nil
	}

	var oldRows int64
	err := duckdb.ScanRow(ctx, s.engine, "SELECT count(*) FROM "+table+" WHERE "+key.upTo(then.Greatest), &oldRows)
	if err != nil || oldRows == then.Rows {
		return v, err
	}
	return s.verifyByKey(ctx, then)
}

// stale returns the verdict of a scan that has found a change.
func stale(format string, args ...any) verdict {
	return verdict{Hashed: true, Stale: fmt.Sprintf(format, args...)}
}

// addContents returns the Content of two sets of rows together.
func addContents(a, b string) string {
	var x, y big.Int
	x.SetString(a, 10)
	y.SetString(b, 10)
	return x.Add(&x, &y).String()
}
