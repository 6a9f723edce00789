package ingest

import (
	"bufio"
	"context"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// The byte-order marks. That of UTF-32LE starts with that of UTF-16LE.
const (
	utf8Mark    = "\xef\xbb\xbf"
	utf16LEMark = "\xff\xfe"
	utf16BEMark = "\xfe\xff"
	utf32LEMark = "\xff\xfe\x00\x00"
	utf32BEMark = "\x00\x00\xfe\xff"
)

// encodingAliases holds the names in common use that neither the web's index nor IANA's has.
var encodingAliases = map[string]string{
	"cp932":   "shift_jis",
	"cp936":   "gbk",
	"cp949":   "euc-kr",
	"cp950":   "big5",
	"latin-1": "latin1",
	"utf16":   "utf-16",
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Text decodes the bytes of a .sql file: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else the
// named encoding. Every line end becomes "\n".
func Text(data []byte, name string) (string, error) {
	text := string(data)

	enc := evidentEncoding(text)
	if enc == nil && name != "" && !utf8.ValidString(text) {
		enc = namedEncoding(name)
	}
	if enc != nil && enc != unicode.UTF8 {
		decoded, err := enc.NewDecoder().String(text)
		if err != nil {
			return "", dataError("cannot decode the text (%v): save the file as UTF-8", err)
		}
		text = decoded
	}

	text = lineEnds.Replace(strings.TrimPrefix(text, utf8Mark))
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) {
			return "", dataError("line %d is not valid UTF-8 (%.80q): "+
				"save the file as UTF-8, or name its encoding, such as --encoding windows-1252", i+1, line)
		}
	}
	return text, nil
}

// evidentEncoding recognizes UTF-16 and UTF-32 by a byte-order mark, and UTF-16 also by the zero bytes of two leading
// ASCII characters. For any other text it returns nil.
func evidentEncoding(head string) encoding.Encoding {
	twoASCII := func(low, high int) bool { // Their low and high bytes are at these offsets.
		return len(head) >= 4 && head[high] == 0 && head[high+2] == 0 && head[low] != 0 && head[low+2] != 0
	}

	switch {
	case strings.HasPrefix(head, utf32LEMark), strings.HasPrefix(head, utf32BEMark):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM) // The mark overrides the order.
	case strings.HasPrefix(head, utf16LEMark), twoASCII(0, 1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case strings.HasPrefix(head, utf16BEMark), twoASCII(1, 0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// namedEncoding looks up a web, IANA or Windows name. It returns nil if that is unknown.
func namedEncoding(name string) encoding.Encoding {
	if alias, ok := encodingAliases[strings.ToLower(name)]; ok {
		name = alias
	}

	enc, err := htmlindex.Get(name)
	if err != nil {
		enc, _ = ianaindex.IANA.Encoding(name)
	}
	return enc
}

// decode points the source at a UTF-8 copy without a byte-order mark, unless it is such a file already.
// What the file shows outranks --encoding.
func (l *loader) decode(ctx context.Context, s *source, head string) error {
	if strings.HasPrefix(head, utf8Mark) {
		return l.replaceFile(ctx, s, skipUTF8Mark)
	}
	if enc := evidentEncoding(head); enc != nil {
		return l.replaceFile(ctx, s, decoding(enc))
	}
	if l.opt.Encoding == "" {
		return nil
	}
	return l.decodeAsNamed(ctx, s, head)
}

func (l *loader) decodeAsNamed(ctx context.Context, s *source, head string) error {
	enc := namedEncoding(l.opt.Encoding)
	if enc == unicode.UTF8 {
		return nil
	}
	if evidentlyUTF8(head) {
		l.note("%s is UTF-8, so --encoding does not apply to it", s.name)
		return nil
	}

	if err := l.replaceFile(ctx, s, decoding(enc)); err != nil {
		return err
	}

	// Decoders do not fail: they put U+FFFD for bytes that they do not know.
	return s.eachLine(ctx, func(n int, line string) error {
		if strings.ContainsRune(line, utf8.RuneError) {
			return s.errorAt(n, "%.80q is not %s text; give another --encoding", line, l.opt.Encoding)
		}
		return nil
	})
}

// evidentlyUTF8 reports whether a file's head is valid UTF-8, and not just ASCII. It leaves out the last line, which
// may be cut off inside a character.
func evidentlyUTF8(head string) bool {
	lines := head[:strings.LastIndexAny(head, "\r\n")+1]
	return utf8.ValidString(lines) && utf8.RuneCountInString(lines) < len(lines)
}

func skipUTF8Mark(w *bufio.Writer, r io.Reader) error {
	if _, err := io.CopyN(io.Discard, r, int64(len(utf8Mark))); err != nil {
		return err
	}
	return copyAll(w, r)
}

func decoding(enc encoding.Encoding) converter {
	return func(w *bufio.Writer, r io.Reader) error {
		return copyAll(w, enc.NewDecoder().Reader(r))
	}
}

// checkUTF8 returns an error if text, found on the given line, is not UTF-8.
func (s *source) checkUTF8(line int, text string) error {
	if utf8.ValidString(text) {
		return nil
	}
	return s.errorAt(line, "%.80q is not UTF-8; "+
		"save the file as UTF-8 or name its encoding, such as --encoding windows-1252", text)
}
