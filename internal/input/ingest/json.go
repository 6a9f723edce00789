package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

// renamedKey matches the names that DuckDB makes up for clashing and empty keys.
var renamedKey = regexp.MustCompile(`_1$|^C\d+$`)

// addJSON sets up a source of JSON objects. Numbers, booleans and nested values
// keep their types. Strings are surveyed, but only for dates.
func (l *loader) addJSON(ctx context.Context, s *source) error {
	file := pathLiteral(s.path) + ", format = 'auto', hive_partitioning = false, compression = 'uncompressed'"
	columns, err := l.query(ctx, "DESCRIBE FROM read_json("+file+
		", records = true, sample_size = -1, map_inference_threshold = -1, field_appearance_threshold = 0, dateformat = 'iso', timestampformat = 'iso')")
	if err != nil {
		return s.jsonFault(ctx, err)
	}
	if slices.ContainsFunc(columns, func(c []string) bool { return renamedKey.MatchString(c[0]) }) {
		keys, err := l.query(ctx, "SELECT min(k), max(k) FROM (SELECT unnest(json_keys(json)) AS k FROM read_json_objects("+file+
			")) GROUP BY lower(k) HAVING min(k) <> max(k) OR min(k) = '' ORDER BY 1")
		switch {
		case err != nil:
			return s.jsonFault(ctx, err)
		case len(keys) > 0 && keys[0][0] == "":
			return fault.New(fault.ErrData, "%s has an empty key: give it a name", s.name)
		case len(keys) > 0:
			return fault.New(fault.ErrData, "%s has the keys %q and %q, but column names ignore case: rename one", s.name, keys[0][0], keys[0][1])
		}
	}
	types := make([]string, len(columns))
	for i, c := range columns {
		f, read := field{l.column(c[0]), backend.Ident(c[0]), c[1]}, c[1]
		switch read {
		case "VARCHAR", "DATE", "TIME", "TIMESTAMP", "TIMESTAMP WITH TIME ZONE", "UUID":
			f.live = slices.DeleteFunc(f.live, func(r *reading) bool { return family(r.typ) != "date" && r.typ != "TIME" })
			f.quoted = true
			fallthrough
		case "JSON": // Values of several kinds, such as numbers and "NA".
			f.stored, read = "", "VARCHAR"
		}
		s.fields = append(s.fields, f)
		types[i] = f.ref + ": " + backend.String(read)
	}
	s.from = "read_json(" + file + ", records = true, columns = {" + strings.Join(types, ", ") + "})"
	return nil
}

// jsonFault finds the line that made DuckDB's reader fail with cause.
func (s *source) jsonFault(ctx context.Context, cause error) error {
	if err := s.eachLine(ctx, s.checkUTF8); err != nil {
		return err
	}
	head, err := s.head(ctx)
	if err != nil {
		return err
	}
	if strings.Trim(head, "[] \t\r\n") == "" {
		return s.emptyFault()
	}
	var good int64 // bytes up to the end of the last good object
	var reason error
	if err := s.read(ctx, func(r io.Reader) error {
		d := json.NewDecoder(r)
		if strings.HasPrefix(strings.TrimSpace(head), "[") {
			_, reason = d.Token()
		}
		for reason == nil && d.More() {
			good, reason = d.InputOffset(), d.Decode(&struct{}{})
		}
		return nil
	}); err != nil {
		return err
	}
	if reason == nil {
		return fault.New(fault.ErrData, "cannot read %s as JSON objects (%s): write one object a line, or one array of objects", s.name, firstLine(cause))
	}
	if _, ok := errors.AsType[*json.UnmarshalTypeError](reason); ok {
		reason = errors.New("not an object")
	}
	return s.read(ctx, func(r io.Reader) error {
		lines, n := newLines(r), 0
		for good >= 0 && lines.Scan() {
			n++
			line := lines.Text()
			if good -= int64(len(line)); good < 0 && strings.Trim(line[int64(len(line))+good:], ", \t\r\n") == "" {
				good = 0 // The bad value starts on a later line.
			}
		}
		return s.fault(max(n, 1), "bad JSON at %.80q (%v); write one object a line, or one array of objects", strings.TrimSpace(lines.Text()), reason)
	})
}
