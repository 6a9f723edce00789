package ingest

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"strings"

	"github.com/xuri/excelize/v2"
)

// addWorkbook sets up an xlsx source, as a CSV copy of one sheet.
func (l *loader) addWorkbook(ctx context.Context, s *source) error {
	err := l.replaceFile(ctx, s, func(w *bufio.Writer, r io.Reader) error { return l.convertWorkbook(ctx, s, w, r) })
	if err != nil {
		return err
	}

	head, err := s.head(ctx)
	if err != nil {
		return err
	}
	return l.addDelimited(ctx, s, head, ",")
}

func (l *loader) convertWorkbook(ctx context.Context, s *source, w *bufio.Writer, r io.Reader) (err error) {
	defer func() {
		if p := recover(); p != nil { // excelize trusts the indexes in a file.
			err = s.workbookError(p)
		}
	}()

	book, err := excelize.OpenReader(r, excelize.Options{RawCellValue: true, TmpDir: l.dir})
	if err != nil {
		return s.workbookError(err)
	}
	defer func() { _ = book.Close() }()
	if book.SheetCount == 0 {
		return s.workbookError("no sheets")
	}

	sh, err := l.chooseSheet(s, book)
	if err != nil {
		return err
	}
	if err := sh.writeCSV(ctx, w); err != nil {
		return err
	}

	if len(sh.uncomputed) > 0 {
		l.note("%s: read %s without a saved result as NULL, the first in %s; "+
			"to compute formulas, open the workbook in a spreadsheet program and save it",
			s.name, count(len(sh.uncomputed), "formula"), sh.uncomputed[0])
	}
	return nil
}

func (s *source) workbookError(cause any) error {
	return dataError("%s is not a readable xlsx workbook (%v): "+
		"save it again as xlsx or CSV, or unpack it if it is a zip archive", s.name, cause)
}

// chooseSheet reads the sheet that --sheet names, or else the longest visible one, as the others tend to be summaries
// and remarks.
func (l *loader) chooseSheet(s *source, book *excelize.File) (*sheet, error) {
	props, err := book.GetWorkbookProps()
	if err != nil {
		return nil, err
	}
	sh := &sheet{
		book:     book,
		decimal:  cmp.Or(l.opt.Decimal, "."),
		date1904: props.Date1904 != nil && *props.Date1904,
		formats:  map[int]string{},
	}

	names := book.GetSheetList()
	for _, name := range names {
		visible, _ := book.GetSheetVisible(name)
		eligible := strings.EqualFold(name, l.opt.Sheet) || l.opt.Sheet == "" && visible
		if !eligible {
			continue
		}

		rows, err := book.GetRows(name)
		if err != nil {
			return nil, err
		}
		if sh.name == "" || len(rows) > len(sh.rows) {
			sh.name = name
			sh.rows = rows
		}
	}

	if sh.name == "" {
		return nil, optionError("%s has no sheet %q: give --sheet one of %q", s.name, l.opt.Sheet, names)
	}
	if len(names) > 1 && l.opt.Sheet == "" {
		l.note("%s: read sheet %q, the longest of %q; choose another with --sheet", s.name, sh.name, names)
	}
	return sh, nil
}
