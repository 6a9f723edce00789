package postgres

import (
	"context"
	"encoding/json"

	"github.com/abmq/abmq/internal/backend/remote"
)

// signature describes a table at one moment. Its JSON is stored with samples. One that no longer matches, such as
// that of an earlier release, only costs a scan.
type signature struct {
	// Snapshot is a hash of which transactions have ended on the whole server. While it stays the same, so do
	// the rows. It is empty if they depend on more than that, as they do under row security.
	Snapshot string `json:"snapshot"`
	// NextXID is the first transaction after all that have ended.
	NextXID string `json:"next_xid"`

	// History is a hash of the table's definition and files, and of the server's counts of updates and deletes.
	// It is empty if the server keeps no such counts.
	History  string `json:"history"`
	Inserted int64  `json:"inserted"`
	Pages    int64  `json:"pages"`

	// Probe is a hash of the versions of the rows in a few pages. A session publishes its counts only when it is idle,
	// and may wait ten seconds even then. Until it does, only this shows a DELETE.
	Probe string `json:"probe"`
}

// signatureQuery gives all but the Probe of the table $1, with its partitions and children.
//
// Counts start again from 0 after a reset or a crash, and a crash can also give out a transaction's number twice.
// The times of those events keep an old signature from recurring. A crash resets the background writer's statistics.
//
// A procedure or DO block that commits does not go idle. It is known by a transaction that is younger than its
// statement, and each such transaction changes the History.
const signatureQuery = `WITH RECURSIVE family(id) AS (
		SELECT $1::text::regclass::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = id),
	tables AS (
		SELECT bool_and(relkind IN ('r', 'p', 'm') AND NOT relrowsecurity) AS plain,
			string_agg(concat_ws(' ', id, pg_relation_filenode(id),
				pg_stat_get_tuples_updated(id), pg_stat_get_tuples_deleted(id)), ',' ORDER BY id) AS writes,
			sum(pg_stat_get_tuples_inserted(id))::bigint AS inserted,
			sum(pg_relation_size(id))::bigint / current_setting('block_size')::int AS pages
		FROM family JOIN pg_class ON oid = id),
	columns AS (
		SELECT string_agg(concat_ws(' ', attnum, a.xmin, e.oid, enumlabel), ',' ORDER BY attnum, e.oid) AS versions
		FROM pg_attribute a JOIN pg_type t ON t.oid = atttypid
			LEFT JOIN pg_enum e ON enumtypid IN (t.oid, typbasetype)
		WHERE attrelid = $1::text::regclass AND attnum > 0),
	procedures AS (
		SELECT string_agg(extract(epoch FROM xact_start)::text, ',' ORDER BY xact_start) AS commits
		FROM pg_stat_get_activity(NULL) JOIN pg_database d ON d.oid = datid
		WHERE datname = current_database() AND state = 'active' AND xact_start > query_start),
	server AS (
		SELECT concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()),
				extract(epoch FROM pg_stat_get_bgwriter_stat_reset_time())) AS run,
			extract(epoch FROM pg_stat_get_db_stat_reset_time(oid)) AS reset,
			current_setting('track_counts')::bool AND NOT pg_is_in_recovery() AS counts
		FROM pg_database WHERE datname = current_database())
	SELECT
		CASE WHEN plain THEN md5(concat_ws('|', run, pg_current_snapshot(), pg_last_wal_replay_lsn())) ELSE '' END,
		pg_snapshot_xmax(pg_current_snapshot())::xid::text,
		CASE WHEN plain AND counts THEN md5(concat_ws('|', run, reset, writes, versions, commits)) ELSE '' END,
		inserted, pages
	FROM tables, columns, procedures, server`

// Signs compares the table's present signature with the earlier one.
func (c *client) Signs(ctx context.Context, t remote.Table, since string) (remote.Signs, error) {
	var then, now signature
	if json.Unmarshal([]byte(since), &then) != nil {
		then = signature{}
	}

	row := c.pool.QueryRow(ctx, signatureQuery, quoteTable(t))
	err := row.Scan(&now.Snapshot, &now.NextXID, &now.History, &now.Inserted, &now.Pages)
	if err != nil {
		return remote.Signs{}, c.wrapError(ctx, err)
	}

	signs := remote.Signs{Proven: now.Snapshot != "" && now.Snapshot == then.Snapshot}
	if now.History != "" {
		var oldRows string
		now.Probe, oldRows, err = c.probe(ctx, t, now.Pages, then.NextXID)
		if err != nil {
			return remote.Signs{}, err
		}
		signs.Writes = writesBetween(then, now, oldRows)
		signs.Inserted = now.Inserted - then.Inserted
	}

	text, err := json.Marshal(now)
	signs.Signature = string(text)
	return signs, err
}

// writesBetween compares two signatures. oldRows is the later Probe without the rows that were written in between.
func writesBetween(then, now signature, oldRows string) remote.Writes {
	switch {
	case now.History != then.History:
		return remote.AnyWrites
	case now.Inserted == then.Inserted && now.Pages == then.Pages && now.Probe == then.Probe:
		return remote.NoWrites
	case oldRows == then.Probe:
		return remote.OnlyInserts
	}
	return remote.AnyWrites
}

// probePages is about the most that a probe reads. A write to one page in twenty escapes 64 of them once in 27 times.
const probePages = 128

// probe hashes the place and the transaction of each row in some of a table's pages. It returns the hash of all those
// rows, and of those that were written before the transaction nextXID, which may be empty.
func (c *client) probe(ctx context.Context, t remote.Table, pages int64, nextXID string) (all, old string, err error) {
	// The percentage only ever halves, so that the same pages are read while a table grows.
	percent := 100.0
	for ; pages > probePages; pages /= 2 {
		percent /= 2
	}

	query := `SELECT coalesce(sum(version), 0)::text,
			coalesce(sum(version) FILTER (WHERE age > age(nullif($2, '')::xid)), 0)::text
		FROM (SELECT hashtidextended(ctid, xmin::text::bigint) AS version, age(xmin)
			FROM ` + quoteTable(t) + ` TABLESAMPLE SYSTEM ($1) REPEATABLE (0) OFFSET 0) AS probed`
	err = c.pool.QueryRow(ctx, query, percent, nextXID).Scan(&all, &old)
	return all, old, c.wrapError(ctx, err)
}
