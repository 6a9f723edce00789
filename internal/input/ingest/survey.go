package ingest

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/internal/fault"
)

// survey narrows each column's candidates until all rows fit the first of them. That takes one scan if the first rows
// are typical. A further scan follows only after a column has lost a candidate, or has met its first value, padding
// or null marker, so the loop ends.
func (l *loader) survey(ctx context.Context) error {
	sources := slices.DeleteFunc(slices.Clone(l.sources), func(s *source) bool { return len(s.untypedFields()) == 0 })
	for _, s := range sources {
		if err := l.observeFirstRows(ctx, s); err != nil {
			return err
		}
	}

	for {
		misfit, err := l.scanAll(ctx, sources)
		if err != nil || !misfit {
			return err
		}
	}
}

// observeFirstRows shows the source's first values to each column that has not seen enough from earlier files.
func (l *loader) observeFirstRows(ctx context.Context, s *source) error {
	const enough = sniffRows / 2

	fields := slices.DeleteFunc(s.untypedFields(), func(f field) bool { return len(f.seen) >= enough })
	if len(fields) == 0 {
		return nil
	}

	rows, err := l.selectFrom(ctx, s, refsOf(fields), sniffRows)
	if err != nil {
		return err
	}
	for _, row := range rows {
		for i, text := range row {
			fields[i].observe(value{text: text, source: s})
		}
	}
	return nil
}

// scanAll tallies the columns anew, and reports whether it found a misfit in any source.
func (l *loader) scanAll(ctx context.Context, sources []*source) (bool, error) {
	for _, c := range l.columns {
		c.tally = tally{}
	}

	anyMisfit := false
	for _, s := range sources {
		misfit, err := l.scan(ctx, s)
		if err != nil {
			return false, err
		}
		anyMisfit = anyMisfit || misfit
	}
	return anyMisfit, nil
}

// selectFrom is a trial read of a source's cells. If DuckDB rejects a delimited file, it repairs that and tries again.
func (l *loader) selectFrom(ctx context.Context, s *source, list []string, limit int) ([][]string, error) {
	rows, err := l.query(ctx, fmt.Sprintf("SELECT %s FROM %s LIMIT %d", strings.Join(list, ", "), s.cellsSQL(), limit))
	switch {
	case err == nil:
		return rows, nil
	case !s.delimited():
		return nil, s.explainJSONError(ctx, err)
	case s.repaired:
		return nil, dataError("cannot read %s: %s", s.name, fault.FirstLine(err))
	}

	if err := l.repair(ctx, s); err != nil {
		return nil, err
	}
	return l.selectFrom(ctx, s, list, limit)
}
