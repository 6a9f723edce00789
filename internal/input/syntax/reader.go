package syntax

import (
	"path"
	"slices"
	"strings"
)

// Reader is an item of FROM that reads files, such as 't.parquet' or read_csv('*.csv', header = true).
type Reader struct {
	// SQL selects all of it. The binder gives the opaque source that it makes of the item the same text.
	SQL      string
	Function string
	Globs    []string
	Options  []Option
	// Aliases rename its first columns.
	Aliases []string
}

// Option is a named argument of a reader.
type Option struct {
	// Name is in lower case.
	Name, SQL string
	// Text is its value if that is a constant, such as true.
	Text string
}

// The formats of files.
const (
	Parquet = "Parquet"
	CSV     = "CSV"
	JSON    = "JSON"
)

// readerFormats holds the format of each function whose first argument names all the files that it reads.
var readerFormats = map[string]string{
	"read_parquet": Parquet, "parquet_scan": Parquet,
	"read_csv": CSV, "read_csv_auto": CSV,
	"read_json": JSON, "read_json_auto": JSON, "read_ndjson": JSON, "read_ndjson_auto": JSON,
	"read_json_objects": JSON, "read_json_objects_auto": JSON, "read_ndjson_objects": JSON,
}

// Format returns that of the reader's files.
func (r Reader) Format() string { return readerFormats[r.Function] }

// Option returns the first of the reader's options that has one of these names, or the zero value.
func (r Reader) Option(names ...string) Option {
	if i := slices.IndexFunc(r.Options, func(o Option) bool { return slices.Contains(names, o.Name) }); i >= 0 {
		return r.Options[i]
	}
	return Option{}
}

// IsTrue reports whether the option is the constant true.
func (o Option) IsTrue() bool { return o.Text == "1" || strings.EqualFold(o.Text, "true") }

// IsFalse reports whether the option is the constant false.
func (o Option) IsFalse() bool { return o.Text == "0" || strings.EqualFold(o.Text, "false") }

// readerOfFile returns the function by which DuckDB reads a file that is named as a table, or "".
func readerOfFile(name string) string {
	name = strings.ToLower(name)
	switch path.Ext(strings.TrimSuffix(strings.TrimSuffix(name, ".gz"), ".zst")) {
	case ".parquet":
		return "read_parquet"
	case ".csv", ".tsv":
		return "read_csv_auto"
	case ".json", ".jsonl", ".ndjson":
		return "read_json_auto"
	}
	return ""
}

// readerOfCall returns the reader that a call with these arguments is.
func (f *inputFinder) readerOfCall(function string, arguments []object) (Reader, error) {
	reader := Reader{Function: function}
	if len(arguments) > 0 {
		reader.Globs = stringConstants(arguments[0].child("expression"))
	}
	if len(reader.Globs) == 0 {
		return reader, untrackedf("it computes the path that %s reads: write the path out", function)
	}

	for _, argument := range arguments[1:] {
		name, value := argument.text("name"), argument.child("expression")
		if name == "" { // It is given as a comparison: header = true.
			name, value = itemName(value.child("left")), value.child("right")
		}
		if name == "" || containsNode(value, isComputed) {
			return reader, untrackedf("it computes an option of %s: write the value out", function)
		}

		sql, err := unparseExpr(f.ctx, f.cat, value)
		if err != nil {
			return reader, err
		}
		option := Option{Name: strings.ToLower(name), SQL: sql, Text: value.child("literal").text("text")}
		reader.Options = append(reader.Options, option)
	}
	return reader, nil
}

// isComputed reports whether a node is more than a part of a literal.
func isComputed(node object) bool {
	switch strings.ToLower(node.text("function_name")) {
	case "", "list_value", "struct_pack", "row", "map", "chr", "-", "*":
		return node["subquery"] != nil
	}
	return true
}

// stringConstants returns the values of a string or of a list of strings, or nil for any other expression.
func stringConstants(e object) []string {
	if literal := e.child("literal"); literal["kind"] == "STRING" {
		return []string{literal.text("text")}
	}

	var items []object
	switch {
	case e["function_name"] == "list_value":
		for _, argument := range e.children("arguments") {
			items = append(items, argument.child("expression"))
		}
	case e["type"] == "ARRAY_CONSTRUCTOR":
		items = e.children("children")
	}

	var texts []string
	for _, item := range items {
		text := stringConstants(item)
		if len(text) != 1 {
			return nil
		}
		texts = append(texts, text...)
	}
	return texts
}
