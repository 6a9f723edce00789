package spark

import (
	"context"
	"strings"

	"github.com/abmq/abmq/internal/backend/remote"
)

// Signs compares the table's files with those of the earlier signature. That proves nothing, since a file can be
// replaced by another of the same name, size and time.
func (c *client) Signs(ctx context.Context, t remote.Table, since string) (remote.Signs, error) {
	signature, err := c.signature(ctx, t)
	signs := remote.Signs{Signature: signature}
	if signature != "" && signature == since {
		signs.Writes = remote.NoWrites
	}
	return signs, err
}

// signature is a hash of the name, size, time and number of rows of each file. It is empty for a table that is not
// made of files.
func (c *client) signature(ctx context.Context, t remote.Table) (string, error) {
	const sumOfHashes = "sum(CAST(xxhash64(file_path, file_size, file_modification_time, n) AS DECIMAL(38,0)))"
	files := "SELECT _metadata.file_path, _metadata.file_size, _metadata.file_modification_time, count(*) AS n" +
		" FROM " + quoteTable(t) + " GROUP BY ALL"

	rows, err := c.queryText(ctx, "SELECT CAST("+sumOfHashes+" AS STRING) FROM ("+files+")", 1)
	switch {
	case err == nil:
		return rows[0][0], nil
	case strings.Contains(err.Error(), "UNRESOLVED_COLUMN"): // It has no _metadata.
		return "", nil
	}
	return "", err
}
