package resample

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/backend"
)

// urn draws resamples of one table.
type urn struct {
	table   *algebra.Table
	columns []algebra.Column
	// numbered and resample name temporary tables: the rows with their
	// positions, and the latest draw.
	numbered, resample string
	rows               int64
	keys               *rand.ChaCha8
}

func newUrn(table *algebra.Table, ordinal int, seed int64) *urn {
	return &urn{
		table:    table,
		numbered: fmt.Sprintf("abmq_numbered_%d", ordinal),
		resample: fmt.Sprintf("abmq_resample_%d", ordinal),
		keys:     rand.NewChaCha8(sha256.Sum256(fmt.Appendf(nil, "%d %d", seed, ordinal))),
	}
}

// fill copies the table with its rows numbered from 0. A rowid would not do:
// views have none, and deletions leave gaps.
func (u *urn) fill(ctx context.Context, conn *sql.Conn) error {
	names, renamed := make([]string, len(u.columns)), make([]string, len(u.columns))
	for i, c := range u.columns {
		names[i] = "t." + backend.Ident(c.Name)
		renamed[i] = fmt.Sprintf("%s AS c%d", names[i], i)
	}
	order := ""
	if u.table.View != "" {
		order = "ORDER BY " + strings.Join(names, ", ") // A view's own order can depend on the threads.
	}
	_, err := conn.ExecContext(ctx, fmt.Sprintf("CREATE TEMP TABLE %s AS SELECT row_number() OVER (%s) - 1 AS place, %s FROM %s t",
		u.numbered, order, strings.Join(renamed, ", "), backend.Ident(u.table.Database, u.table.Schema, u.table.Name)))
	if err != nil {
		return err
	}
	return conn.QueryRowContext(ctx, "SELECT count(*) FROM temp.main."+u.numbered).Scan(&u.rows)
}

// draw replaces the resample with the next one, in the order of its draws.
//
// Draw i is a keyed hash of i, so threads do not affect it. DuckDB's hash of
// several arguments mixes them weakly, hence two rounds with a fresh key each.
func (u *urn) draw(ctx context.Context, conn *sql.Conn) error {
	restored := make([]string, len(u.columns))
	for i, c := range u.columns {
		restored[i] = fmt.Sprintf("n.c%d AS %s", i, backend.Ident(c.Name))
	}
	_, err := conn.ExecContext(ctx, fmt.Sprintf(`CREATE OR REPLACE TEMP TABLE %s AS SELECT %s
		FROM range(%d) d(i) JOIN temp.main.%s n
		ON n.place = (hash(xor(hash(xor(d.i, %d::BIGINT)), %d::UBIGINT)) %% %d::UBIGINT)::BIGINT ORDER BY d.i`,
		u.resample, strings.Join(restored, ", "), u.rows, u.numbered, u.keys.Uint64()>>1, u.keys.Uint64(), max(u.rows, 1)))
	return err
}

func (u *urn) drop(ctx context.Context, conn *sql.Conn) error {
	_, err := conn.ExecContext(ctx, fmt.Sprintf("DROP TABLE IF EXISTS temp.main.%s; DROP TABLE IF EXISTS temp.main.%s", u.numbered, u.resample))
	return err
}
