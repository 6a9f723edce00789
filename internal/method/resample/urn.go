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

// urn draws resamples of one table.
type urn struct {
	*design.Design
	columns []algebra.Column
	// numbered, draws and resample name temporary tables: the rows with their
	// units, the stratum of each draw, and the latest resample.
	numbered, draws, resample string
	keys                      *rand.ChaCha8
}

func newUrn(d *design.Design, ordinal int, seed int64) *urn {
	return &urn{
		Design:   d,
		numbered: fmt.Sprintf("abmq_numbered_%d", ordinal),
		draws:    fmt.Sprintf("abmq_draws_%d", ordinal),
		resample: fmt.Sprintf("abmq_resample_%d", ordinal),
		keys:     rand.NewChaCha8(sha256.Sum256(fmt.Appendf(nil, "%d %d", seed, ordinal))),
	}
}

// fill copies the table with its units numbered from 0. A rowid would not do:
// views have none, and deletions leave gaps.
func (u *urn) fill(ctx context.Context, conn *sql.Conn) error {
	names, renamed := make([]string, len(u.columns)), make([]string, len(u.columns))
	for i, c := range u.columns {
		names[i] = "t." + backend.Ident(c.Name)
		renamed[i] = fmt.Sprintf("%s AS c%d", names[i], i)
	}
	unit := "row_number() OVER () - 1"
	if u.Numbered {
		unit = backend.Ident(design.UnitColumn)
	} else if u.Table.View != "" { // A view's own order can depend on the threads.
		unit = "row_number() OVER (ORDER BY " + strings.Join(names, ", ") + ") - 1"
	}
	var strata []string
	var draws int64
	for i, s := range u.Strata {
		n := u.Draws(i)
		strata = append(strata, fmt.Sprintf("(%d, %d, %d, %d, %t)", draws, n, s.First, s.Units, s.Whole))
		draws += n
	}
	_, err := conn.ExecContext(ctx, fmt.Sprintf(`CREATE TEMP TABLE %s AS SELECT %s AS place, %s FROM %s t;
		CREATE TEMP TABLE %s AS SELECT start + j AS i, first, units::UBIGINT AS units, CASE WHEN whole THEN first + j END AS fixed, units / n AS share
		FROM (SELECT *, unnest(range(n)) AS j FROM (VALUES %s) s(start, n, first, units, whole))`,
		u.numbered, unit, strings.Join(renamed, ", "), backend.Table(u.Table), u.draws, strings.Join(strata, ", ")))
	return err
}

// draw replaces the resample with the next one, in the order of its draws.
//
// Draw i is a keyed hash of i, so threads do not affect it. DuckDB's hash of
// several arguments mixes them weakly, hence two rounds with a fresh key each.
func (u *urn) draw(ctx context.Context, conn *sql.Conn) error {
	restored := make([]string, len(u.columns))
	for i, c := range u.columns {
		value := fmt.Sprint("n.c", i)
		if u.Numbered && c.Name == design.WeightColumn {
			value += " * d.share"
		}
		restored[i] = value + " AS " + backend.Ident(c.Name)
	}
	_, err := conn.ExecContext(ctx, fmt.Sprintf(`CREATE OR REPLACE TEMP TABLE %s AS SELECT %s
		FROM temp.main.%s d JOIN temp.main.%s n
		ON n.place = coalesce(d.fixed, d.first + (hash(xor(hash(xor(d.i, %d::BIGINT)), %d::UBIGINT)) %% d.units)::BIGINT) ORDER BY d.i`,
		u.resample, strings.Join(restored, ", "), u.draws, u.numbered, u.keys.Uint64()>>1, u.keys.Uint64()))
	return err
}

func (u *urn) drop(ctx context.Context, conn *sql.Conn) error {
	_, err := conn.ExecContext(ctx, fmt.Sprintf("DROP TABLE IF EXISTS temp.main.%s; DROP TABLE IF EXISTS temp.main.%s; DROP TABLE IF EXISTS temp.main.%s",
		u.numbered, u.draws, u.resample))
	return err
}
