package filecache

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"hash/crc32"
	"slices"
)

// A file of facts holds the digest of their token, the facts, and a CRC-32 of all that. Each fact is the digest of
// its key, a byte for its scope, four bytes for the length of its value, and the value. Numbers are big-endian.
const (
	// layout is a part of each file's name. Raise it when this encoding changes, or the meaning of any kept fact.
	layout = 1

	lengthSize   = 4
	factHeadSize = sha256.Size + 1 + lengthSize
	frameSize    = sha256.Size + crc32.Size

	// maxFileSize bounds what every command has to read.
	maxFileSize = 2 << 20
)

func encode(facts []fact, t token) []byte {
	content := slices.Clone(t.digest[:])
	for _, f := range facts {
		content = append(content, f.key[:]...)
		content = append(content, byte(f.scope))
		content = binary.BigEndian.AppendUint32(content, uint32(len(f.value)))
		content = append(content, f.value...)
	}
	return binary.BigEndian.AppendUint32(content, crc32.ChecksumIEEE(content))
}

// decode returns the facts in a file, or none if it is damaged or was saved under another token.
func decode(content []byte, t token) []fact {
	if len(content) < frameSize || !bytes.HasPrefix(content, t.digest[:]) {
		return nil
	}
	end := len(content) - crc32.Size
	if crc32.ChecksumIEEE(content[:end]) != binary.BigEndian.Uint32(content[end:]) {
		return nil
	}

	var facts []fact
	for rest := content[sha256.Size:end]; len(rest) >= factHeadSize; {
		head, body := rest[:factHeadSize], rest[factHeadSize:]
		length := int(binary.BigEndian.Uint32(head[factHeadSize-lengthSize:]))
		if length > len(body) {
			return nil
		}

		facts = append(facts, fact{[sha256.Size]byte(head), Scope(head[sha256.Size]), body[:length]})
		rest = body[length:]
	}
	return facts
}

// trim returns the facts that fit in a file. It prefers those OfRows, which took a scan, and then the newest.
func trim(facts []fact) []fact {
	room := maxFileSize - frameSize
	fits := make([]bool, len(facts))
	for _, scope := range []Scope{OfRows, OfFile} {
		for i, f := range slices.Backward(facts) {
			size := factHeadSize + len(f.value)
			if f.scope == scope && size <= room {
				fits[i] = true
				room -= size
			}
		}
	}

	var kept []fact
	for i, f := range facts {
		if fits[i] {
			kept = append(kept, f)
		}
	}
	return kept
}
