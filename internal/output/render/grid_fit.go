package render

import "slices"

const (
	// columnGap stands before each column but the first, and marginGap before a margin.
	columnGap = "  "
	marginGap = " "
	// narrowestText is the least width to which text is cut.
	narrowestText = 12
)

// grid is a table whose columns have widths.
type grid []gridColumn

type gridColumn struct {
	column
	width int
}

// newGrid makes each column as wide as its widest text. It leaves out a column of margins that are all empty.
func newGrid(t table) grid {
	var g grid
	for _, c := range t {
		width := max(lineWidth(c.name), c.widestText())
		if width > 0 || c.kind != marginColumn {
			g = append(g, gridColumn{column: c, width: width})
		}
	}
	return g
}

func (c column) widestText() int {
	width := 0
	for _, text := range c.texts {
		width = max(width, lineWidth(text))
	}
	return width
}

func (c gridColumn) gap() string {
	if c.kind == marginColumn {
		return marginGap
	}
	return columnGap
}

// leastWidth returns how narrow the column may become. Numbers are never cut.
func (c gridColumn) leastWidth() int {
	least := min(c.width, narrowestText)
	if c.right || c.kind == marginColumn {
		return max(least, c.widestText())
	}
	return least
}

func (g grid) width() int {
	total := 0
	for _, c := range g {
		total += len(c.gap()) + c.width
	}
	return total - len(columnGap)
}

// fit drops the bars, then the intervals, and then cuts text, until the grid is within a width. It reports whether
// that was enough. A width of 0 is no limit. Like slices.Delete, it reuses the grid that it is given.
func (g grid) fit(width int) (grid, bool) {
	if width <= 0 {
		return g, true
	}

	for _, optional := range []columnKind{barColumn, intervalColumn} {
		if g.width() > width {
			g = slices.DeleteFunc(g, func(c gridColumn) bool { return c.kind == optional })
		}
	}
	return g, g.narrow(g.width() - width)
}

// narrow takes some excess off the widths, and reports whether it could. Each step takes an eighth of what the
// column with the most to spare can spare, so that wide columns end up alike.
func (g grid) narrow(excess int) bool {
	spare := make([]int, len(g))
	for j, c := range g {
		spare[j] = c.width - c.leastWidth()
	}

	for excess > 0 {
		most := slices.Max(spare)
		if most == 0 {
			return false
		}

		j := slices.Index(spare, most)
		cut := min(excess, (most+7)/8)
		g[j].width -= cut
		spare[j] -= cut
		excess -= cut
	}
	return true
}
