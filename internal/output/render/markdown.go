package render

import (
	"regexp"
	"strings"
)

// markup matches what Markdown or its HTML could take for more than text.
var markup = regexp.MustCompile("[\\\\|<>&*_`~$]|\\]\\(|\\]\\[|^[#=+]")

// escapeMarkdown puts a backslash before the last character of each piece of markup.
func escapeMarkdown(text string) string {
	return markup.ReplaceAllStringFunc(oneLine(text), func(found string) string {
		last := len(found) - 1
		return found[:last] + `\` + found[last:]
	})
}

func (r report) markdown(Style) []byte {
	var b buffer
	for _, t := range r.tables {
		t.withoutAlignment().writeMarkdown(&b)
		b.add("\n")
	}

	for i, note := range r.notes {
		if i > 0 {
			b.add("\n")
		}
		b.add(escapeMarkdown(strings.TrimSpace(note)) + "\n")
	}
	return b.bytes()
}

func (t table) writeMarkdown(b *buffer) {
	writeLine := func(text func(column) string) {
		for _, c := range t {
			b.add("| " + text(c) + " ")
		}
		b.add("|\n")
	}

	writeLine(func(c column) string { return escapeMarkdown(c.name) })
	writeLine(markdownRule)
	for i := range t.rowCount() {
		writeLine(func(c column) string { return escapeMarkdown(c.texts[i]) })
	}
}

func markdownRule(c column) string {
	if c.right {
		return "---:"
	}
	return "---"
}
