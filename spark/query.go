package spark

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/remote"
)

// sqlRelation is the protocol's Relation for a statement.
func sqlRelation(sql string) fields { return fields{"sql": fields{"query": sql}} }

func (c *client) Query(ctx context.Context, s dialect.Statement) (remote.Cursor, error) {
	if slices.Contains(s.Types, "INTERVAL") {
		return nil, sqlDialect.Unsupported("an output of type INTERVAL")
	}

	o, err := c.start(ctx, fields{"root": sqlRelation(s.SQL)})
	if err != nil {
		return nil, err
	}
	return &cursor{operation: o}, nil
}

// queryText returns the first columns of a statement's rows. A value that is no string becomes "".
func (c *client) queryText(ctx context.Context, sql string, columns int) ([][]string, error) {
	cursor, err := c.Query(ctx, dialect.Statement{SQL: sql})
	if err != nil {
		return nil, err
	}
	defer cursor.Close()

	var rows [][]string
	values := make([]any, columns)
	for {
		err := cursor.Next(values)
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			return nil, err
		}

		row := make([]string, columns)
		for i, v := range values {
			row[i], _ = v.(string)
		}
		rows = append(rows, row)
	}
}

// cursor implements remote.Cursor. Each response of the operation is an Arrow stream, of any number of records.
type cursor struct {
	*operation
	// reader is on the latest stream. It is nil before the first.
	reader *ipc.Reader
	// position is that of the next row in the reader's record.
	position int64
}

func (c *cursor) Next(row []any) error {
	for !c.hasRow() {
		if err := c.advance(); err != nil {
			return err
		}
	}

	record := c.reader.RecordBatch()
	position := int(c.position)
	c.position++

	for i := range row {
		v, err := fromArrow(record.Column(i), position)
		if err != nil {
			return err
		}
		row[i] = v
	}
	return nil
}

func (c *cursor) hasRow() bool {
	return c.reader != nil && c.reader.RecordBatch() != nil && c.position < c.reader.RecordBatch().NumRows()
}

// advance moves to the stream's next record, or at its end to the next stream. It returns io.EOF after the last.
func (c *cursor) advance() error {
	c.position = 0
	if c.reader != nil {
		if c.reader.Next() {
			return nil
		}
		if err := c.reader.Err(); err != nil {
			return err
		}
	}

	data, err := c.nextBatch()
	if err != nil {
		return err
	}
	c.reader, err = ipc.NewReader(bytes.NewReader(data))
	return err
}
