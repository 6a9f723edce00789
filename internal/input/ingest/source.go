package ingest

import (
	"fmt"
	"slices"
	"strings"
)

// source is one file, and the way DuckDB reads it.
type source struct {
	name   string  // as the user gave it
	path   string  // of the file, or of its unpacked and decoded copy
	from   string  // the call of DuckDB's reader
	layout *layout // nil for JSON and Parquet
	fields []field
	// partitions lists the columns that it gets from the names of its folders.
	partitions []*partition

	parquet bool
	// repaired is true if from reads a regular copy of a delimited file.
	repaired bool
	// The survey counts all rows, the empty ones, and those that start with a word such as "Total".
	rows, emptyRows, totalRows int
}

// field is a column of one file.
type field struct {
	*column
	// ref is its quoted name in the source's from.
	ref string
	// storedType is the type that the file gives it, or "" for text whose type the survey must find.
	storedType string
}

func (s *source) delimited() bool {
	return s.layout != nil
}

// stores reports whether the file itself has a column of this name.
func (s *source) stores(name string) bool {
	return slices.ContainsFunc(s.fields, func(f field) bool { return strings.EqualFold(f.name, name) })
}

// has reports whether the file or one of its folders gives a column of this name.
func (s *source) has(name string) bool {
	return s.stores(name) || findPartition(s.partitions, name) != nil
}

// untypedFields returns the fields whose types the survey must find.
func (s *source) untypedFields() []field {
	var fields []field
	for _, f := range s.fields {
		if f.storedType == "" {
			fields = append(fields, f)
		}
	}
	return fields
}

func (s *source) errorAt(line int, format string, args ...any) error {
	return dataError("%s line %d: %s", s.name, line, fmt.Sprintf(format, args...))
}

func (s *source) emptyError() error {
	return dataError("%s is empty: export it again", s.name)
}
