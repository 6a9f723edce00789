package origin

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/input/syntax"
)

// settingNames lists the settings that can change the rows of a view. The time zone is only among them if the view
// computes with instants, so that a sample of other views serves in every zone.
func settingNames(zoned bool) []string {
	names := []string{"default_collation", "default_null_order", "default_order", "integer_division"}
	if zoned {
		names = append(names, "Calendar", "TimeZone")
	}
	return names
}

// settings returns the present values of some of the engine's settings.
func (v view) settings(ctx context.Context, names []string) (map[string]string, error) {
	var pairs []string
	for _, name := range names {
		pairs = append(pairs, backend.String(name), "current_setting("+backend.String(name)+")::VARCHAR")
	}

	text, err := backend.Scalar[string](ctx, v.engine, "SELECT json_object("+strings.Join(pairs, ", ")+")::VARCHAR")
	if err != nil {
		return nil, err
	}

	var values map[string]string
	err = json.Unmarshal([]byte(text), &values)
	return values, err
}

func hasZone(sqlType string) bool {
	return strings.Contains(sqlType, "WITH TIME ZONE") || strings.Contains(sqlType, "TZ")
}

// dependsOnZone reports whether a view may make instants of its own, computes with those of its inputs, or reads them
// from text, which may lack a zone.
func dependsOnZone(in *syntax.Inputs, tables []*algebra.Table, readers []readerState) bool {
	signs := []string{"time zone", "timezone", "timestamptz", "timetz", "to_timestamp", "uuid_extract_timestamp", "%z"}
	depends := slices.ContainsFunc(signs, in.Mentions)

	for _, t := range tables {
		for _, c := range t.Columns {
			depends = depends || hasZone(c.Type) && in.Computes(c.Name)
		}
	}
	for i, reader := range readers {
		for _, c := range reader.Columns {
			depends = depends || hasZone(c.Type) && (in.Computes(c.Name) || in.Readers[i].Format() != syntax.Parquet)
		}
	}
	return depends
}
