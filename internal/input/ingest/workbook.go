package ingest

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/abmq/abmq/internal/fault"
)

// formatLiterals matches the parts of a number format that are not codes.
var formatLiterals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]{3,}\]|general`)

// sheet is a worksheet being written out as CSV.
type sheet struct {
	book     *excelize.File
	name     string
	decimal  string
	date1904 bool
	formats  map[int]string // by style
	blank    []string       // cells whose formula has no result
}

// addWorkbook sets up an xlsx source, as a CSV copy of one sheet.
func (l *loader) addWorkbook(ctx context.Context, s *source) (err error) {
	if s.path, err = l.filter(ctx, s, func(w *bufio.Writer, r io.Reader) (err error) {
		damaged := func(cause any) error {
			return fault.New(fault.ErrData, "%s is not a readable xlsx workbook (%v): save it again as xlsx or CSV, or unpack it if it is a zip archive", s.name, cause)
		}
		defer func() {
			if p := recover(); p != nil { // excelize trusts the indexes in a file.
				err = damaged(p)
			}
		}()
		book, err := excelize.OpenReader(r, excelize.Options{RawCellValue: true, TmpDir: l.dir})
		if err != nil {
			return damaged(err)
		}
		defer func() { _ = book.Close() }()
		if book.SheetCount == 0 {
			return damaged("no sheets")
		}
		return l.copySheet(ctx, w, s, book)
	}); err != nil {
		return err
	}
	head, err := s.head(ctx)
	if err != nil {
		return err
	}
	return l.addDelimited(ctx, s, head, ",")
}

// copySheet writes the sheet that --sheet names, or else the longest visible
// one, as the others tend to be summaries and remarks.
func (l *loader) copySheet(ctx context.Context, w *bufio.Writer, s *source, book *excelize.File) error {
	props, err := book.GetWorkbookProps()
	if err != nil {
		return err
	}
	sh := sheet{book: book, decimal: cmp.Or(l.opt.Decimal, "."), date1904: props.Date1904 != nil && *props.Date1904, formats: map[int]string{}}
	var longest [][]string
	names := book.GetSheetList()
	for _, name := range names {
		visible, _ := book.GetSheetVisible(name)
		if !strings.EqualFold(name, l.opt.Sheet) && (l.opt.Sheet != "" || !visible) {
			continue
		}
		rows, err := book.GetRows(name)
		if err != nil {
			return err
		}
		if sh.name == "" || len(rows) > len(longest) {
			sh.name, longest = name, rows
		}
	}
	if sh.name == "" {
		return fault.New(fault.ErrOption, "%s has no sheet %q: give --sheet one of %q", s.name, l.opt.Sheet, names)
	}
	if len(names) > 1 && l.opt.Sheet == "" {
		l.note("%s: read sheet %q, the longest of %q; choose another with --sheet", s.name, sh.name, names)
	}
	err = sh.write(ctx, w, longest)
	if len(sh.blank) > 0 {
		l.note("%s: read %s without a saved result as NULL, the first in %s; to compute formulas, open the workbook in a spreadsheet program and save it",
			s.name, count(len(sh.blank), "formula"), sh.blank[0])
	}
	return err
}

func (sh *sheet) write(ctx context.Context, w *bufio.Writer, rows [][]string) (err error) {
	width := 0
	for _, row := range rows {
		width = max(width, len(row))
	}
	for y, row := range rows {
		for x, raw := range row {
			if row[x], err = sh.text(x, y, raw); err != nil {
				return err
			}
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		writeRecord(w, slices.Concat(row, make([]string, width-len(row))))
	}
	return nil
}

// text spells out a cell's stored value. The display format only tells dates
// and zero-padded codes from numbers: it never rounds.
func (sh *sheet) text(x, y int, raw string) (string, error) {
	cell, err := excelize.CoordinatesToCellName(x+1, y+1)
	if err != nil {
		return "", err
	}
	kind, _ := sh.book.GetCellType(sh.name, cell)
	number, notNumber := strconv.ParseFloat(raw, 64)
	switch {
	case raw == "":
		if formula, _ := sh.book.GetCellFormula(sh.name, cell); formula != "" {
			sh.blank = append(sh.blank, cell)
		}
	case kind == excelize.CellTypeBool:
		return strconv.FormatBool(number != 0), nil
	case notNumber == nil && (kind == excelize.CellTypeNumber || kind == excelize.CellTypeUnset):
		return sh.number(number, sh.format(cell)), nil
	}
	return raw, nil
}

func (sh *sheet) number(v float64, format string) string {
	hasDate, hasTime := strings.ContainsAny(format, "dy"), strings.ContainsAny(format, "hs")
	t, err := excelize.ExcelDateToTime(math.Floor(v), sh.date1904)
	clock := time.Duration(math.Round((v-math.Floor(v))*864e5)) * time.Millisecond
	t = t.Truncate(24 * time.Hour).Add(clock)
	switch {
	case err == nil && hasDate && !hasTime && clock == 0:
		return t.Format(time.DateOnly)
	case err == nil && hasDate:
		return t.Format(time.DateTime + ".999")
	case err == nil && hasTime:
		return fmt.Sprintf("%02d%s", int(v)*24+int(clock.Hours()), t.Format(":04:05.999"))
	case len(format) > 1 && strings.Trim(format, "0") == "" && v == math.Trunc(v):
		return fmt.Sprintf("%0*.0f", len(format), v)
	case math.Abs(v) >= 1e18:
		return strings.Replace(strconv.FormatFloat(v, 'e', -1, 64), ".", sh.decimal, 1)
	}
	return strings.Replace(strconv.FormatFloat(v, 'f', -1, 64), ".", sh.decimal, 1)
}

// format returns the codes of a cell's number format. The built-in formats are
// numbered in ECMA-376.
func (sh *sheet) format(cell string) string {
	id, _ := sh.book.GetCellStyle(sh.name, cell)
	format, known := sh.formats[id]
	if known {
		return format
	}
	if style, err := sh.book.GetStyle(id); err == nil {
		switch n := style.NumFmt; {
		case style.CustomNumFmt != nil:
			format = formatLiterals.ReplaceAllString(strings.ToLower(*style.CustomNumFmt), "")
		case n == 22:
			format = "d h"
		case 18 <= n && n <= 21, 32 <= n && n <= 35, 45 <= n && n <= 47:
			format = "h"
		case 14 <= n && n <= 17, 27 <= n && n <= 36, 50 <= n && n <= 58:
			format = "d"
		}
	}
	sh.formats[id] = format
	return format
}
