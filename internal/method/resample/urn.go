package resample

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample/design"
)

// urn draws resamples of one table: units with replacement, from each stratum apart.
type urn struct {
	design *design.Design
	// columns are those that the query may read. No others are copied.
	columns []algebra.Column
	// numbered, draws and resample name temporary tables: the rows with their
	// units, the stratum of each draw, and the latest resample.
	numbered, draws, resample string
	// keys gives each resample the keys of its hash.
	keys *rand.ChaCha8
}

// newUrn returns the urn for the design at this index of a job.
func newUrn(d *design.Design, index int, seed int64) *urn {
	return &urn{
		design:   d,
		numbered: fmt.Sprintf("abmq_numbered_%d", index),
		draws:    fmt.Sprintf("abmq_draws_%d", index),
		resample: fmt.Sprintf("abmq_resample_%d", index),
		keys:     rand.NewChaCha8(sha256.Sum256(fmt.Appendf(nil, "%d %d", seed, index))),
	}
}

// fill creates the tables numbered and draws, which all resamples share.
func (u *urn) fill(ctx context.Context, conn *sql.Conn) error {
	const statements = `CREATE TEMP TABLE %s AS %s;
		CREATE TEMP TABLE %s AS %s`
	_, err := conn.ExecContext(ctx, fmt.Sprintf(statements, u.numbered, u.numberedQuery(), u.draws, u.drawsQuery()))
	return err
}

// numberedQuery returns the query for the table's rows, with the number of their unit from 0 in the column place.
// A rowid would not do for that: views have none, and deletions leave gaps.
// The other columns are called c0, c1 and so on, so that none can clash with it.
func (u *urn) numberedQuery() string {
	names := make([]string, len(u.columns))
	renamed := make([]string, len(u.columns))
	for i, c := range u.columns {
		names[i] = "t." + backend.Ident(c.Name)
		renamed[i] = fmt.Sprintf("%s AS c%d", names[i], i)
	}

	var unit string
	switch {
	case u.design.Numbered:
		unit = backend.Ident(design.UnitColumn)
	case u.design.Table.View != "": // A view's own order can depend on the threads.
		unit = "row_number() OVER (ORDER BY " + strings.Join(names, ", ") + ") - 1"
	default:
		unit = "row_number() OVER () - 1"
	}
	table := backend.Table(u.design.Table)
	return fmt.Sprintf("SELECT %s AS place, %s FROM %s t", unit, strings.Join(renamed, ", "), table)
}

// drawsQuery returns the query with a row for each draw of a resample:
//
//	i             the number of the draw
//	first, units  the range of units that it draws from, which is its stratum
//	fixed         the unit that it always takes if the stratum is whole, or else NULL
//	share         what scales the weights back, if the stratum has more or fewer draws than units
func (u *urn) drawsQuery() string {
	var strata []string
	var start int64
	for i, s := range u.design.Strata {
		n := u.design.Draws(i)
		strata = append(strata, fmt.Sprintf("(%d, %d, %d, %d, %t)", start, n, s.First, s.Units, s.Whole))
		start += n
	}

	const query = `SELECT start + j AS i, first, units::UBIGINT AS units, ` +
		`CASE WHEN whole THEN first + j END AS fixed, units / n AS share
		FROM (SELECT *, unnest(range(n)) AS j FROM (VALUES %s) s(start, n, first, units, whole))`
	return fmt.Sprintf(query, strings.Join(strata, ", "))
}

// draw replaces the resample with the next one, in the order of its draws.
//
// Draw i is a keyed hash of i, so threads do not affect it. DuckDB's hash of
// several arguments mixes them weakly, hence two rounds with a fresh key each.
func (u *urn) draw(ctx context.Context, conn *sql.Conn) error {
	outputs := make([]string, len(u.columns))
	for i, c := range u.columns {
		value := fmt.Sprint("n.c", i)
		if u.design.Numbered && c.Name == design.WeightColumn {
			value += " * d.share"
		}
		outputs[i] = value + " AS " + backend.Ident(c.Name)
	}

	innerKey := u.keys.Uint64() >> 1 // It must fit a BIGINT.
	outerKey := u.keys.Uint64()
	hash := fmt.Sprintf("hash(xor(hash(xor(d.i, %d::BIGINT)), %d::UBIGINT))", innerKey, outerKey)

	const statement = `CREATE OR REPLACE TEMP TABLE %s AS SELECT %s
		FROM temp.main.%s d JOIN temp.main.%s n
		ON n.place = coalesce(d.fixed, d.first + (%s %% d.units)::BIGINT) ORDER BY d.i`
	text := fmt.Sprintf(statement, u.resample, strings.Join(outputs, ", "), u.draws, u.numbered, hash)
	_, err := conn.ExecContext(ctx, text)
	return err
}

// keepAppended replaces the resample with one that has only the appended rows. No other can be drawn after it.
func (u *urn) keepAppended(ctx context.Context, conn *sql.Conn) error {
	statement := fmt.Sprintf("DELETE FROM temp.main.%s WHERE first < %d", u.draws, u.design.Drawn().Units())
	if _, err := conn.ExecContext(ctx, statement); err != nil {
		return err
	}
	return u.draw(ctx, conn)
}

// drop removes the urn's temporary tables.
func (u *urn) drop(ctx context.Context, conn *sql.Conn) error {
	var statements []string
	for _, table := range []string{u.numbered, u.draws, u.resample} {
		statements = append(statements, "DROP TABLE IF EXISTS temp.main."+table)
	}
	_, err := conn.ExecContext(ctx, strings.Join(statements, "; "))
	return err
}
