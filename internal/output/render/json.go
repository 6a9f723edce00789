package render

import (
	"bytes"
	"slices"

	"github.com/abmq/abmq"
)

// resultJSON is jsonLine for a result. It encodes the rows in batches, since all at once take several times their text.
func resultJSON(res *abmq.Result, _ Style) ([]byte, error) {
	const batchRows = 1000

	frame := *res
	frame.Rows = nil
	head, _, tail, err := cutAtRows(frame)
	if err != nil {
		return nil, err
	}

	var b buffer
	b.add(head)

	separator := ""
	for batch := range slices.Chunk(res.Rows, batchRows) {
		_, rows, _, err := cutAtRows(abmq.Result{Columns: res.Columns, Rows: batch})
		if err != nil {
			return nil, err
		}

		b.add(separator + rows)
		separator = ","
	}

	b.add(tail + "\n")
	return b.bytes(), nil
}

// cutAtRows returns a result's JSON before, inside and after the brackets of its rows.
// A cell can have the same field names, so it takes the first of one and the last of the other.
func cutAtRows(res abmq.Result) (head, rows, tail string, err error) {
	const opening, closing = `"rows":[`, `],"warnings":`

	data, err := res.MarshalJSON()
	if err != nil {
		return "", "", "", err
	}

	start := bytes.Index(data, []byte(opening)) + len(opening)
	end := bytes.LastIndex(data, []byte(closing))
	return string(data[:start]), string(data[start:end]), string(data[end:]), nil
}
