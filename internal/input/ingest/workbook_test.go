package ingest

import (
	"fmt"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/abmq/abmq/internal/fault"
)

func TestWorkbook(t *testing.T) {
	book := excelize.NewFile()
	fill := func(sheet string, rows ...[]any) {
		must(book.NewSheet(sheet))
		for i, row := range rows {
			must(0, book.SetSheetRow(sheet, fmt.Sprint("A", i+1), &row))
		}
	}
	format := func(from, to, code string) {
		must(0, book.SetCellStyle("Sales", from, to, must(book.NewStyle(&excelize.Style{CustomNumFmt: &code}))))
	}
	fill("Sales", []any{"Report"}, nil,
		[]any{"price", "day", "at", "ok", "zip", "city"},
		[]any{1234.567, 45322, time.Date(2024, 1, 31, 23, 59, 59, 0, time.UTC), true, 501, "NA"},
		[]any{"N/A", 45323, nil, false, 99501})
	format("A4", "A5", `[Red]#,##0 "days"`)
	format("B4", "B5", "dd/mm/yy")
	format("E4", "E5", "00000")
	fill("Other", []any{"a"}, []any{1.5})
	fill("Formula", []any{"a", "b"}, []any{1})
	must(0, book.SetCellFormula("Formula", "B2", "A2*2"))
	data := must(book.WriteToBuffer()).String()

	run(t, "t.xlsx", []example{
		{name: "longest", data: data, note: `read sheet "Sales"`,
			want: "price DOUBLE, day DATE, at TIMESTAMP, ok BOOLEAN, zip VARCHAR, city VARCHAR: 1234.567|2024-01-31|2024-01-31 23:59:59|true|00501|NA; ∅|2024-02-01|∅|false|99501|∅"},
		{name: "named", data: data, opt: Options{Sheet: "other"}, want: "a DOUBLE: 1.5"},
		{name: "uncomputed", data: data, opt: Options{Sheet: "Formula"}, want: "a BIGINT, b VARCHAR: 1|∅", note: "without a saved result as NULL, the first in B2"},
		{name: "empty sheet", data: data, opt: Options{Sheet: "Sheet1"}, err: "is empty"},
		{name: "unknown", data: data, opt: Options{Sheet: "x"}, err: `"Sales"`, kind: fault.ErrOption},
		{name: "cut short", data: data[:200], err: "not a readable xlsx"},
	})
}
