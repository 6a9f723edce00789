package ingest

import (
	"bytes"
	"compress/gzip"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	_ "github.com/duckdb/duckdb-go/v2"
	"golang.org/x/text/encoding/unicode"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func openDB(t testing.TB) *sql.DB {
	db := must(sql.Open("duckdb", "?autoinstall_known_extensions=false&threads=2"))
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func write(t testing.TB, name, content string) {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o700), os.WriteFile(name, []byte(content), 0o600)); err != nil {
		t.Fatal(err)
	}
}

func gzipped(text string) string {
	var b bytes.Buffer
	z := gzip.NewWriter(&b)
	must(z.Write([]byte(text)))
	must(0, z.Close())
	return b.String()
}

func utf16(text string, order unicode.Endianness, mark unicode.BOMPolicy) string {
	return must(unicode.UTF16(order, mark).NewEncoder().String(text))
}

// example is a load and its outcome.
type example struct {
	name string
	file string // if not the default of its test
	data string
	opt  Options
	// want is the table: "a BIGINT, b DATE: 1|2024-01-31; 2|∅".
	want string
	// query replaces "FROM t" for the rows of want.
	query string
	// note is part of the notes. If it is empty there must be none.
	note string
	// err is part of the error, whose kind is fault.ErrData unless kind is set.
	err  string
	kind error
}

// check loads the paths as a caller does, and verifies that no temporary file is left.
func (e example) check(t *testing.T, db *sql.DB, paths ...string) {
	t.Helper()
	ctx, temp := t.Context(), t.TempDir()
	t.Setenv("TMPDIR", temp)
	tx, probe := must(db.BeginTx(ctx, nil)), must(db.Conn(ctx))
	defer func() { _, _ = tx.Rollback(), probe.Close() }()
	notes, err := Load(ctx, tx, probe, "t", paths, e.opt)
	if left := must(os.ReadDir(temp)); len(left) > 0 {
		t.Errorf("left behind %v", left)
	}
	if e.err != "" {
		if e.kind == nil {
			e.kind = fault.ErrData
		}
		if !errors.Is(err, e.kind) || !strings.Contains(err.Error(), e.err) || strings.Contains(err.Error(), temp) {
			t.Errorf("got error %v, want %v with %q", err, e.kind, e.err)
		}
		return
	}
	if err != nil {
		t.Fatal(err)
	}
	if e.query == "" {
		e.query = "FROM t"
	}
	l := loader{probe: tx}
	var rows []string
	for _, row := range must(l.query(ctx, "SELECT coalesce(COLUMNS(*)::VARCHAR, '∅') FROM ("+e.query+")")) {
		rows = append(rows, strings.Join(row, "|"))
	}
	header := must(l.query(ctx, "SELECT string_agg(column_name || ' ' || column_type, ', ') FROM (DESCRIBE t)"))[0][0]
	if got := header + ": " + strings.Join(rows, "; "); got != e.want {
		t.Errorf("got  %q\nwant %q", got, e.want)
	}
	if all := strings.Join(notes, "\n"); !strings.Contains(all, e.note) || e.note == "" && all != "" {
		t.Errorf("got notes %q, want %q", all, e.note)
	}
}

func run(t *testing.T, file string, examples []example) {
	db := openDB(t)
	for _, e := range examples {
		t.Run(e.name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			if e.file == "" {
				e.file = file
			}
			write(t, e.file, e.data)
			e.check(t, db, e.file)
		})
	}
}

const (
	clean      = "id,city,price,day\n1,Köln,1234.5,2024-01-31\n2,NA,-0.25,2024-02-01\n"
	cleanTable = "id BIGINT, city VARCHAR, price DOUBLE, day DATE: 1|Köln|1234.5|2024-01-31; 2|NA|-0.25|2024-02-01"
)

func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }

func TestSameTableHoweverSaved(t *testing.T) {
	examples := []example{
		{name: "clean", data: clean},
		{name: "bom", data: utf8Mark + clean},
		{name: "utf16", data: utf16(edited(",", "\t", "\n", "\r\n"), unicode.LittleEndian, unicode.UseBOM)},
		{name: "utf16 unmarked", data: utf16(clean, unicode.BigEndian, unicode.IgnoreBOM)},
		{name: "code page", data: edited("ö", "\xf6"), opt: Options{Encoding: "cp1252"}},
		{name: "needless encoding", data: clean, opt: Options{Encoding: "cp1252"}, note: "is UTF-8"},
		{name: "gzip", file: "t.csv.gz", data: gzipped(utf8Mark + clean)},
		{name: "not gzip", file: "t.csv.gz", data: clean},
		{name: "cr", data: edited("\n", "\r")},
		{name: "mixed line ends", data: edited("31\n", "31\r\n")},
		{name: "blank lines", data: "\n" + edited("31\n", "31\n\n  \n") + "\n\n"},
		{name: "empty rows", data: clean + ",,,\n, ,,\n", note: "skipped 2 empty rows"},
		{name: "trailing delimiter", data: edited("\n", ",\n")},
		{name: "trailing delimiter in header", data: edited("day\n", "day,\n")},
		{name: "padded", data: edited(",", " ,  ", "Köln", `"Köln"`, "NA", "NA\u00a0")},
		{name: "offset", data: "," + strings.ReplaceAll(strings.TrimSpace(clean), "\n", "\n,")},
		{name: "pipes", data: edited(",", "|")},
		{name: "given delimiter", data: edited(",", "¦"), opt: Options{Delimiter: "¦"}},
		{name: "sep line", data: "sep=;\n" + edited(",", ";")},
		{name: "decimal comma", data: edited(",", ";", "1234.5", "1.234,5", ".", ","), note: "decimal comma"},
		{name: "thousands", data: edited("1234.5", `"1,234.5"`, "-0.", "−0."), note: `"1,234.5"`},
		{name: "title", data: "Sales, by city\nExported,2024-03-01\n\n" + clean, note: "2 title rows above the header on line 4"},
		{name: "padded title", data: "Sales,,,\n" + clean, note: "1 title row"},
		{name: "day first", data: edited("2024-01-31", "31.01.2024", "2024-02-01", "1.2.2024"), note: "day first"},
		{name: "month first", data: edited("2024-01-31", "1/31/2024", "2024-02-01", "2/1/2024"), note: "month first"},
		{name: "month names", data: edited("2024-01-31", "31 Jan 2024", "2024-02-01", `"February 1, 2024"`), note: "as dates"},
		{name: "given date format", data: edited("2024-01-31", "20240131", "2024-02-01", "20240201"), opt: Options{DateFormat: "%Y%m%d"}, note: "as dates"},
		{name: "odd file name", file: `k=v/it's [1]*?".csv`, data: clean},
	}
	for i := range examples {
		examples[i].want = cleanTable
	}
	run(t, "t.csv", examples)
}

func TestTypes(t *testing.T) {
	many := "a,b\n" + strings.Repeat("1,\n", 30000)
	run(t, "t.csv", []example{
		{name: "others", data: "a,b,c,d\nTRUE,2024-01-31T10:00:00,10:30:00,99999999999999999999\nfalse,2024-02-01,11:00:00,1\n",
			want: "a BOOLEAN, b TIMESTAMP, c TIME, d HUGEINT: true|2024-01-31 10:00:00|10:30:00|99999999999999999999; false|2024-02-01 00:00:00|11:00:00|1"},
		{name: "offsets", data: "a\n1970-01-01T02:00:00+02:00\n1970-01-01T00:00:01Z\n", query: "SELECT epoch(a) FROM t", want: "a TIMESTAMP WITH TIME ZONE: 0.0; 1.0"},
		{name: "past BIGINT", data: "a\n9999999999999999999\n", want: "a HUGEINT: 9999999999999999999"},
		{name: "missing", data: "a,b,c\nNA,N/A,NA\n1,2024-01-31,NA\nNULL,,NA\n", want: "a BIGINT, b DATE, c VARCHAR: ∅|∅|NA; 1|2024-01-31|NA; ∅|∅|NA", note: `column "a": read 2 cells such as "NA" as NULL`},
		{name: "leading zeros", data: "zip\n99501\n00501\n", want: "zip VARCHAR: 99501; 00501", note: "leading zeros"},
		{name: "codes", data: "a,b\n0E0,+4930123456\nJFK,+4930654321\nLAX,\n", want: "a VARCHAR, b VARCHAR: 0E0|+4930123456; JFK|+4930654321; LAX|∅", note: `"b" is kept as text`},
		{name: "late fraction", data: many + "1.5,7\n", query: "SELECT sum(a), sum(b) FROM t", want: "a DOUBLE, b BIGINT: 30001.5|7"},
		{name: "late padding and NA", data: "a,b\n" + strings.Repeat("1,x\n", 500) + " 2,x \nNA,\u00a0\n , \n", query: "SELECT count(*), sum(a), count(DISTINCT b) FROM t", want: "a BIGINT, b VARCHAR: 502|502|1", note: "1 cell such as \"NA\""},
		{name: "late text", data: many + "oops,\n", query: "SELECT count(a) FROM t", want: "a VARCHAR, b VARCHAR: 30001", note: `"oops" (t.csv line 30002, column "a")`},
		{name: "late proof of order", data: "d\n" + strings.Repeat("01/02/2024\n", 500) + "13/02/2024\n", query: "SELECT min(d) FROM t", want: "d DATE: 2024-02-01", note: "day first"},
		{name: "no such day", data: "d\n2024-01-31\n2024-02-30\n", want: "d VARCHAR: 2024-01-31; 2024-02-30", note: `"2024-02-30" (t.csv line 3`},
		{name: "currency", data: "a\n$5\n$6\n", want: "a VARCHAR: $5; $6", note: "kept as text"},
		{name: "ambiguous date", data: "d\n01/01/2024\n01/02/2024\n", err: `"01/02/2024" (t.csv line 3, column "d") may have the day or the month first; give --date-format '%d/%m/%Y'`},
		{name: "settled date", data: "d,e\n01/02/2024,01/02/2024 3:04 PM\n", opt: Options{DateFormat: "%m/%d/%Y"}, want: "d DATE, e TIMESTAMP: 2024-01-02|2024-01-02 15:04:00", note: "as dates"},
		{name: "wrong date format", data: "d\n01/02/2024\n13/02/2024\n", opt: Options{DateFormat: "%m/%d/%Y"}, want: "d VARCHAR: 01/02/2024; 13/02/2024", note: `"13/02/2024"`},
		{name: "short year", data: "d\n01/02/24\n", err: "two-digit year"},
		{name: "settled short year", data: "d\n01/02/24 10h\n", opt: Options{DateFormat: "%d/%m/%y %Hh"}, want: "d TIMESTAMP: 2024-02-01 10:00:00", note: "as dates"},
		{name: "three decimals", data: "a,b\n1.234,x\n", want: "a DOUBLE, b VARCHAR: 1.234|x"},
		{name: "ambiguous number", data: "a;b\n1.234;x\n", err: "--decimal"},
		{name: "settled number", data: "a;b\n1.234;x\n", opt: Options{Decimal: ","}, want: "a BIGINT, b VARCHAR: 1234|x", note: "whole numbers"},
		{name: "settled by a neighbor", data: "a;b;c\n1.234;1,5;1,234\n", want: "a BIGINT, b DOUBLE, c DOUBLE: 1234|1.5|1.234", note: "decimal comma"},
	})
}

func TestLayout(t *testing.T) {
	many := "a,b\n" + strings.Repeat("1,x\n", 30000)
	run(t, "t.csv", []example{
		{name: "header only", data: "a,b\n", want: "a VARCHAR, b VARCHAR: ", note: "no rows"},
		{name: "no header", data: "1,x\n2,y\n", want: "column0 BIGINT, column1 VARCHAR: 1|x; 2|y", note: "looks like data"},
		{name: "years as names", data: "land,2023\nx,5\n", want: "land VARCHAR, 2023 BIGINT: x|5", note: "taken as the header"},
		{name: "odd names", data: ",a,A,\"x\"\"y\"\n0,1,2,3\n", want: `column0 BIGINT, a BIGINT, A_1 BIGINT, x"y BIGINT: 0|1|2|3`, note: "repeats"},
		{name: "one column", data: "a\n1\n\n2\n", want: "a BIGINT: 1; ∅; 2"},
		{name: "one column repaired", data: "\na\n1\n\n2\n", want: "a BIGINT: 1; ∅; 2"},
		{name: "hash is data", data: "a,b\n#1,2\n", want: "a VARCHAR, b BIGINT: #1|2"},
		{name: "quoted", data: "\na,b\n\"x,\n\"\"y\"\"\",5\" nail\n", want: "a VARCHAR, b VARCHAR: x,\n\"y\"|5\" nail"},
		{name: "bare quotes in TSV", data: "a\tb\n\"Big\" Al\t1\n", want: `a VARCHAR, b BIGINT: "Big" Al|1`},
		{name: "long cell", data: "a,b\n1," + strings.Repeat("x", 3<<20) + "\n", query: "SELECT length(b) FROM t", want: "a BIGINT, b VARCHAR: 3145728"},
		{name: "totals", data: "a,b\nx,1\nTotal,1\n", want: "a VARCHAR, b BIGINT: x|1; Total|1", note: "totals"},
		{name: "empty", data: "", err: "t.csv is empty"},
		{name: "blank", data: utf8Mark + "\n \n", err: "t.csv is empty"},
		{name: "long row", data: many + "1,2,3\n", err: `t.csv line 30002: "1,2,3" has 3 cells but line 1 has 2`},
		{name: "short row", data: many + "1", err: "line 30002"},
		{name: "short header", data: "a\nx,y,z\nu,v,w\n", err: "line 2"},
		{name: "open quote", data: many + "2,\"y\n3,z\n", err: "line 30002: a quote"},
		{name: "open quote at the end", data: "a,b\n1,\"y", err: "line 2: a quote"},
		{name: "backslash escapes", data: "a,b\n1,\"x \\\"y\\\" z\"\n", err: "line 2: a quote"},
		{name: "code page", data: many + "2,K\xf6ln\n", err: `line 30002: "K\xf6ln" is not UTF-8`},
		{name: "wrong code page", data: "a\nK\xf6\n", opt: Options{Encoding: "cp932"}, err: "line 2"},
		{name: "cut gzip", data: gzipped(many)[:100], err: "cut short"},
		{name: "xls", data: "\xd0\xcf\x11\xe0\xa1\xb1", err: "save it as CSV"},
		{name: "bad Parquet", file: "t.parquet", data: clean, err: "not a complete Parquet file"},
		{name: "bad delimiter", opt: Options{Delimiter: "ab"}, err: "--delimiter", kind: fault.ErrOption},
		{name: "bad decimal", opt: Options{Decimal: ";"}, err: "--decimal", kind: fault.ErrOption},
		{name: "bad encoding", opt: Options{Encoding: "ansi"}, err: "--encoding", kind: fault.ErrOption},
		{name: "bad date format", opt: Options{DateFormat: "dd/mm/yyyy"}, err: "--date-format", kind: fault.ErrOption},
	})
}

func TestJSON(t *testing.T) {
	const one, two = `{"id":1,"city":"Köln","price":1234.5,"day":"2024-01-31"}`, `{"city":"NA","id":2,"price":-0.25,"day":"2024-02-01"}`
	many := strings.Repeat(`{"a":1}`+"\n", 30000)
	run(t, "t.jsonl", []example{
		{name: "lines", data: one + "\n" + two, want: cleanTable},
		{name: "array", file: "t.txt", data: utf8Mark + "[\n" + one + ",\n" + two + "\n]", want: cleanTable},
		{name: "strings stay", data: `{"a":"12","b":" x","c":""}`, want: "a VARCHAR, b VARCHAR, c VARCHAR: 12| x|", note: "JSON strings"},
		{name: "nested", data: `{"a":[1,2],"b":{"x y":"01-02-2024"}}`, want: `a BIGINT[], b STRUCT("x y" VARCHAR): [1, 2]|{'x y': 01-02-2024}`},
		{name: "late changes", data: many + `{"a":"NA","b":1.5}`, query: "SELECT sum(a), sum(b) FROM t", want: "a BIGINT, b DOUBLE: 30000|1.5", note: "as NULL"},
		{name: "ambiguous date", data: `{"d":"01-02-2024"}`, err: "line 1, column \"d\") may have the day or the month first; give --date-format '%d-%m-%Y'"},
		{name: "cut short", data: many + `{"a":`, err: "line 30001: bad JSON"},
		{name: "cut array", data: `[{"a":1},{"a":2}`, err: "t.jsonl"},
		{name: "bad element", data: "[\n{\"a\":1},\n{a:2}\n]", err: "line 3: bad JSON"},
		{name: "not an object", data: one + "\n5\n", err: "line 2"},
		{name: "clashing keys", data: `{"a":1}` + "\n" + `{"A":2}`, err: `"A" and "a"`},
		{name: "no objects", data: "[]", err: "is empty"},
		{name: "no keys", data: "{}", err: "t.jsonl"},
		{name: "code page", data: one + "\n{\"city\":\"\xf6\"}", err: "line 2"},
	})
}

func TestSeveralFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	db := openDB(t)
	write(t, "1.csv", "id,zip,day\n1,99501,01/02/2024\n")
	write(t, "2.csv", "DAY;zip;id;x\n13/02/2024;00501;2.5;y\n")
	write(t, "._2.csv", "\x00\x05\x16\x07\x00\x02\x00\x00")
	write(t, "[1].csv.txt", "id\n7\n")
	write(t, "1.csv.txt", "id\nx\n")
	write(t, "none.txt", "id\n")
	must(db.Exec("COPY (SELECT 3::INTEGER AS id) TO " + backend.String(must(filepath.Abs("p.parquet")))))

	example{want: "id DOUBLE, zip VARCHAR, day DATE, x VARCHAR: 1.0|99501|2024-02-01|∅; 2.5|00501|2024-02-13|y", note: `1.csv lacks the columns ["x"]`}.check(t, db, "*.csv")
	example{want: "id INTEGER: 3"}.check(t, db, "p.parquet")
	example{want: "id INTEGER: 3", note: "no rows"}.check(t, db, "none.txt", "p.parquet")
	example{want: "id BIGINT: 7; 3"}.check(t, db, "[1].csv.txt", "p.parquet")
	example{err: `column "id" is INTEGER in p.parquet but VARCHAR in 1.csv.txt`}.check(t, db, "p.parquet", "1.csv.txt")
	example{err: "gone.csv: no such file"}.check(t, db, "1.csv", "gone.csv")
	example{want: "id INTEGER: 3", note: "left out what is not Parquet"}.check(t, db, ".")
	example{err: "is a URL", kind: fault.ErrOption}.check(t, db, "file:///1.csv")
	example{err: "no file", kind: fault.ErrOption}.check(t, db)
}

func TestRowOrder(t *testing.T) {
	t.Chdir(t.TempDir())
	for file := range 3 {
		b := []byte("n\n")
		for i := range 130000 {
			b = fmt.Appendln(b, file*130000+i)
		}
		write(t, fmt.Sprint(file, ".csv"), string(b))
	}
	example{query: "SELECT count(*), bool_and(n = i) FROM (SELECT n, row_number() OVER () - 1 AS i FROM t)", want: "n BIGINT: 390000|true"}.check(t, openDB(t), "?.csv")
}

func TestCanceled(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "t.csv", clean)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	db := openDB(t)
	if _, err := Load(ctx, db, db, "t", []string{"t.csv"}, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestTableName(t *testing.T) {
	for path, want := range map[string]string{
		"a/x.csv.gz": "x", "X.CSV": "X", "my sales (2).xlsx": "my_sales__2_", "größe.tsv": "größe",
		"sales.2024.csv": "sales_2024", "p.snappy.parquet": "p", "plain": "plain", "x.gz": "x", ".csv": "_csv",
	} {
		if got := TableName(path); got != want {
			t.Errorf("TableName(%q) = %q, want %q", path, got, want)
		}
	}
}

func TestText(t *testing.T) {
	const sql = "SELECT\r\n'é'\r"
	for _, data := range []string{sql, utf8Mark + sql, utf16(sql, unicode.BigEndian, unicode.UseBOM), utf16(sql, unicode.LittleEndian, unicode.IgnoreBOM)} {
		if got, err := Text([]byte(data), ""); got != "SELECT\n'é'\n" || err != nil {
			t.Errorf("Text(%q) = %q, %v", data, got, err)
		}
	}
	if got, err := Text([]byte("'\xe9'"), "windows-1252"); got != "'é'" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := Text([]byte("SELECT\r\n'\xe9'"), ""); !errors.Is(err, fault.ErrData) || !strings.Contains(err.Error(), "line 2") {
		t.Errorf("got %v", err)
	}
}
