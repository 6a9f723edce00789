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

	"github.com/abmq/abmq/internal/fault"
)

const utf8Mark = "\xef\xbb\xbf"

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Text decodes the bytes of a .sql file: UTF-8, UTF-16 or UTF-32, with or
// without a byte-order mark, or else the named encoding. Every line end becomes "\n".
func Text(data []byte, name string) (string, error) {
	text := string(data)
	enc := markedEncoding(text)
	if enc == nil && name != "" && !utf8.ValidString(text) && namedEncoding(name) != unicode.UTF8 {
		enc = namedEncoding(name)
	}
	if enc != nil {
		var err error
		if text, err = enc.NewDecoder().String(text); err != nil {
			return "", fault.New(fault.ErrData, "cannot decode the text (%v): save the file as UTF-8", err)
		}
	}
	text = lineEnds.Replace(strings.TrimPrefix(text, utf8Mark))
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) {
			return "", fault.New(fault.ErrData, "line %d is not valid UTF-8 (%.80q): save the file as UTF-8, or name its encoding, such as --encoding windows-1252", i+1, line)
		}
	}
	return text, nil
}

// markedEncoding recognizes UTF-16 and UTF-32 by a byte-order mark, and UTF-16
// also by the zero bytes of two leading ASCII characters. Otherwise it is nil.
func markedEncoding(head string) encoding.Encoding {
	zeros := func(at int) bool {
		return len(head) >= 4 && head[at] == 0 && head[at+2] == 0 && head[1-at] != 0 && head[3-at] != 0
	}
	switch {
	case strings.HasPrefix(head, "\xff\xfe\x00\x00"), strings.HasPrefix(head, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(head, "\xff\xfe"), zeros(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case strings.HasPrefix(head, "\xfe\xff"), zeros(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// namedEncoding looks up a web, IANA or Windows name. It is nil if unknown.
func namedEncoding(name string) encoding.Encoding {
	aliases := map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "latin-1": "latin1", "utf16": "utf-16"}
	if alias, ok := aliases[strings.ToLower(name)]; ok {
		name = alias
	}
	enc, err := htmlindex.Get(name)
	if err != nil {
		enc, _ = ianaindex.IANA.Encoding(name)
	}
	return enc
}

// decode points the source at a UTF-8 copy without a byte-order mark, unless
// it is such a file already. What the file shows outranks --encoding.
func (l *loader) decode(ctx context.Context, s *source, head string) (err error) {
	enc, given := markedEncoding(head), false
	if strings.HasPrefix(head, utf8Mark) {
		s.path, err = l.filter(ctx, s, func(w *bufio.Writer, r io.Reader) error {
			if _, err := io.CopyN(io.Discard, r, int64(len(utf8Mark))); err != nil {
				return err
			}
			_, err := io.Copy(w, r)
			return err
		})
		return err
	}
	if enc == nil && l.opt.Encoding != "" {
		enc, given = namedEncoding(l.opt.Encoding), true
		lines := head[:strings.LastIndexAny(head, "\r\n")+1]
		if enc != unicode.UTF8 && utf8.ValidString(lines) && utf8.RuneCountInString(lines) < len(lines) {
			l.note("%s is UTF-8, so --encoding does not apply to it", s.name)
			return nil
		}
	}
	if enc == nil || enc == unicode.UTF8 {
		return nil
	}
	s.path, err = l.filter(ctx, s, func(w *bufio.Writer, r io.Reader) error {
		_, err := io.Copy(w, enc.NewDecoder().Reader(r))
		return err
	})
	if err != nil || !given {
		return err
	}
	// Decoders do not fail: they put U+FFFD for bytes that they do not know.
	return s.eachLine(ctx, func(n int, line string) error {
		if strings.ContainsRune(line, utf8.RuneError) {
			return s.fault(n, "%.80q is not %s text; give another --encoding", line, l.opt.Encoding)
		}
		return nil
	})
}

// checkUTF8 returns an error if text, found on the given line, is not UTF-8.
func (s *source) checkUTF8(line int, text string) error {
	if utf8.ValidString(text) {
		return nil
	}
	return s.fault(line, "%.80q is not UTF-8; save the file as UTF-8 or name its encoding, such as --encoding windows-1252", text)
}
