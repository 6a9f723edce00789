// Package ingest turns CSV, TSV, JSON, Parquet and xlsx files into a DuckDB table.
//
// Start at [Load], which has four steps:
//
//  1. Each file becomes a source: a call of one of DuckDB's readers, which reads every cell of a text file as text
//     (format.go). A file is first unpacked and decoded, if it needs that.
//  2. A survey finds the readings that fit each column (survey.go). A reading is a way to take text as values of a
//     type, such as whole numbers or day-first dates (reading.go). The first rows suggest one, and a scan of all rows
//     looks for a value that refutes it, until no such value is left.
//  3. Where two readings fit and disagree, as on 1,234 or 01/02/2024, the rest of the data decides, or else the user
//     is asked for an option (choose.go).
//  4. One statement converts the sources and creates the table (convert.go).
//
// A folder stands for its Parquet files (folder.go), and folders such as year=2024 give columns (partition.go).
// [InPlace] makes a view of Parquet files, and copies nothing.
//
// Go goes through a file's rows only when the file is a workbook or irregular, to write a regular copy or to name the
// line at fault.
//
// Throughout, a cell is the text that one row of a file has in one column.
package ingest
