package syntax

import "slices"

// item is a word, or a pair of brackets with the items between them. It then has the text of the opening one.
type item struct {
	word
	inside []item
}

// itemsOf returns the items of some SQL, without its comments. A bracket that is never closed ends with the text.
func itemsOf(sql string) []item {
	open := []item{{}} // The first stands for the whole text.
	closeBracket := func(end int) {
		last := len(open) - 1
		open[last].end = end
		open[last-1].inside = append(open[last-1].inside, open[last])
		open = open[:last]
	}

	for w := range lex(sql) {
		switch {
		case w.comment():
		case w.is("(", "[", "{"):
			open = append(open, item{word: w})
		case w.is(")", "]", "}") && len(open) > 1:
			closeBracket(w.end)
		default:
			innermost := &open[len(open)-1]
			innermost.inside = append(innermost.inside, item{word: w})
		}
	}

	for len(open) > 1 {
		closeBracket(len(sql))
	}
	return open[0].inside
}

// indexOf returns the position of the first item that is one of the keywords, or else the number of items.
func indexOf(items []item, keywords ...string) int {
	if i := slices.IndexFunc(items, func(it item) bool { return it.is(keywords...) }); i >= 0 {
		return i
	}
	return len(items)
}

// splitAtCommas returns the parts of a list. It leaves out an empty one, as after a final comma.
func splitAtCommas(items []item) [][]item {
	var parts [][]item
	for len(items) > 0 {
		end := indexOf(items, ",")
		if end > 0 {
			parts = append(parts, items[:end])
		}
		items = items[min(end+1, len(items)):]
	}
	return parts
}

// textOf returns the SQL from the first of some items to the last.
func textOf(sql string, items []item) string {
	if len(items) == 0 {
		return ""
	}
	return sql[items[0].start:items[len(items)-1].end]
}
