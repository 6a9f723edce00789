package ingest

import (
	"bufio"
	"context"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// sheet is a worksheet being written out as CSV.
type sheet struct {
	book *excelize.File
	name string
	// rows holds the cells as they are stored, without their display formats.
	rows [][]string

	// decimal is the mark to write numbers with, which must be the one that they are then read with.
	decimal string
	// date1904 is true if dates count their days from 1904, and not from 1900.
	date1904 bool
	// formats caches the codes of each style's number format.
	formats map[int]string
	// uncomputed names the cells whose formula has no saved result.
	uncomputed []string
}

// writeCSV writes all rows at the width of the widest.
func (sh *sheet) writeCSV(ctx context.Context, w *bufio.Writer) error {
	width := 0
	for _, row := range sh.rows {
		width = max(width, len(row))
	}

	for y, row := range sh.rows {
		cells := make([]string, width)
		for x, stored := range row {
			address, err := excelize.CoordinatesToCellName(x+1, y+1)
			if err != nil {
				return err
			}
			cells[x] = sh.cellText(address, stored)
		}

		if err := ctx.Err(); err != nil {
			return err
		}
		writeRecord(w, cells)
	}
	return nil
}

// cellText writes the stored value of the cell at an address such as B2.
func (sh *sheet) cellText(address, stored string) string {
	if stored == "" {
		if formula, _ := sh.book.GetCellFormula(sh.name, address); formula != "" {
			sh.uncomputed = append(sh.uncomputed, address)
		}
		return ""
	}

	kind, _ := sh.book.GetCellType(sh.name, address)
	number, err := strconv.ParseFloat(stored, 64)
	switch {
	case kind == excelize.CellTypeBool:
		return strconv.FormatBool(number != 0)
	case err == nil && (kind == excelize.CellTypeNumber || kind == excelize.CellTypeUnset):
		return sh.numberText(number, sh.formatCodes(address))
	}
	return stored
}

// numberText writes a number with all its digits. The display format only tells dates, times and zero-padded codes
// from other numbers: it never rounds.
func (sh *sheet) numberText(v float64, format string) string {
	const leastWithExponent = 1e18

	if text, ok := sh.timeText(v, format); ok {
		return text
	}

	zeroPadded := len(format) > 1 && strings.Trim(format, "0") == ""
	if zeroPadded && v == math.Trunc(v) {
		return fmt.Sprintf("%0*.0f", len(format), v)
	}

	notation := byte('f')
	if math.Abs(v) >= leastWithExponent {
		notation = 'e'
	}
	return strings.Replace(strconv.FormatFloat(v, notation, -1, 64), ".", sh.decimal, 1)
}

// timeText writes a number of days as a date or a time. It reports false unless the format shows it as one.
func (sh *sheet) timeText(days float64, format string) (string, bool) {
	const millisPerDay = 24 * 60 * 60 * 1000

	hasDate := strings.ContainsAny(format, "dy")
	hasTime := strings.ContainsAny(format, "hs")
	if !hasDate && !hasTime {
		return "", false
	}
	date, err := excelize.ExcelDateToTime(math.Floor(days), sh.date1904)
	if err != nil {
		return "", false
	}

	clock := time.Duration(math.Round((days-math.Floor(days))*millisPerDay)) * time.Millisecond
	t := date.Truncate(24 * time.Hour).Add(clock)
	switch {
	case !hasDate: // It may be a duration of over a day.
		hours := int(days)*24 + int(clock.Hours())
		return fmt.Sprintf("%02d%s", hours, t.Format(":04:05.999")), true
	case !hasTime && clock == 0:
		return t.Format(time.DateOnly), true
	}
	return t.Format(time.DateTime + ".999"), true
}

// formatLiterals matches the parts of a number format that are not codes.
var formatLiterals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]{3,}\]|general`)

// formatCodes returns the codes of a cell's number format in lower case, such as "dd/mm/yy" or "00000".
func (sh *sheet) formatCodes(address string) string {
	id, _ := sh.book.GetCellStyle(sh.name, address)
	if codes, known := sh.formats[id]; known {
		return codes
	}

	codes := ""
	if style, err := sh.book.GetStyle(id); err == nil {
		codes = styleCodes(style)
	}
	sh.formats[id] = codes
	return codes
}

// styleCodes returns the codes of a custom format. For a built-in one, which has a number from ECMA-376, it returns
// just enough codes to tell a date and a time.
func styleCodes(style *excelize.Style) string {
	if style.CustomNumFmt != nil {
		return formatLiterals.ReplaceAllString(strings.ToLower(*style.CustomNumFmt), "")
	}

	switch n := style.NumFmt; {
	case n == 22:
		return "d h"
	case 18 <= n && n <= 21, 32 <= n && n <= 35, 45 <= n && n <= 47:
		return "h"
	case 14 <= n && n <= 17, 27 <= n && n <= 36, 50 <= n && n <= 58:
		return "d"
	}
	return ""
}
