package ingest

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
)

const (
	// jsonOptions go to each of DuckDB's readers of JSON.
	jsonOptions = "format = 'auto', hive_partitioning = false, compression = 'uncompressed'"
	// jsonInference has DuckDB infer the types from all rows, give every key a column, and take only ISO dates.
	jsonInference = "sample_size = -1, map_inference_threshold = -1, field_appearance_threshold = 0, " +
		"dateformat = 'iso', timestampformat = 'iso'"
)

// jsonStringTypes lists the types that DuckDB infers for strings.
var jsonStringTypes = []string{"VARCHAR", "DATE", "TIME", "TIMESTAMP", "TIMESTAMP WITH TIME ZONE", "UUID"}

// renamedKey matches the names that DuckDB makes up for clashing and empty keys.
var renamedKey = regexp.MustCompile(`_1$|^C\d+$`)

// addJSON sets up a source of JSON objects. Numbers, booleans and nested values keep their types.
func (l *loader) addJSON(ctx context.Context, s *source) error {
	file := pathLiteral(s.path) + ", " + jsonOptions
	described, err := l.describe(ctx, "read_json("+file+", records = true, "+jsonInference+")")
	if err != nil {
		return s.explainJSONError(ctx, err)
	}

	if slices.ContainsFunc(described, func(d describedField) bool { return renamedKey.MatchString(d.name) }) {
		if err := l.checkKeys(ctx, s, file); err != nil {
			return err
		}
	}

	types := make([]string, len(described))
	for i, d := range described {
		f := l.jsonField(d)
		s.fields = append(s.fields, f)
		types[i] = f.ref + ": " + backend.String(cmp.Or(f.storedType, "VARCHAR"))
	}
	s.from = "read_json(" + file + ", records = true, columns = {" + strings.Join(types, ", ") + "})"
	return nil
}

// jsonField leaves the type of two kinds of field to the survey: strings, but only as dates and times, and fields with
// values of several kinds, such as numbers and "NA".
func (l *loader) jsonField(d describedField) field {
	f := l.storedField(d)

	switch {
	case slices.Contains(jsonStringTypes, d.sqlType):
		f.storedType = ""
		f.jsonStrings = true
		f.candidates = slices.DeleteFunc(f.candidates, func(r *reading) bool {
			return typeFamily(r.sqlType) != dateFamily && r.sqlType != "TIME"
		})
	case d.sqlType == "JSON":
		f.storedType = ""
	}
	return f
}

// checkKeys returns an error if a key is empty, or two differ only in case. file holds a reader's arguments.
func (l *loader) checkKeys(ctx context.Context, s *source, file string) error {
	clashes, err := l.query(ctx, "SELECT min(k), max(k) "+
		"FROM (SELECT unnest(json_keys(json)) AS k FROM read_json_objects("+file+")) "+
		"GROUP BY lower(k) HAVING min(k) <> max(k) OR min(k) = '' ORDER BY 1")
	if err != nil {
		return s.explainJSONError(ctx, err)
	}
	if len(clashes) == 0 {
		return nil
	}

	key, other := clashes[0][0], clashes[0][1]
	if key == "" {
		return dataError("%s has an empty key: give it a name", s.name)
	}
	return dataError("%s has the keys %q and %q, but column names ignore case: rename one", s.name, key, other)
}
