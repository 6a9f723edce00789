package render

import (
	"bytes"
	"runtime/debug"
)

// buffer gathers output in blocks. One that doubled as it grew would hold up to three times a large answer.
type buffer struct{ blocks [][]byte }

func (b *buffer) Write(data []byte) (int, error) {
	const smallest, largest = 4 << 10, 1 << 20

	last := len(b.blocks) - 1
	if last < 0 || len(b.blocks[last])+len(data) > cap(b.blocks[last]) {
		size := min(smallest*(1+len(b.blocks)), largest)
		b.blocks = append(b.blocks, make([]byte, 0, max(size, len(data))))
		last++
	}

	b.blocks[last] = append(b.blocks[last], data...)
	return len(data), nil
}

func (b *buffer) add(text string) {
	_, _ = b.Write([]byte(text)) // It cannot fail.
}

// bytes joins the blocks. If they are many, it first frees what they were made from, which makes room for the copy.
func (b *buffer) bytes() []byte {
	const many = 100

	if len(b.blocks) > many {
		debug.FreeOSMemory()
	}
	return bytes.Join(b.blocks, nil)
}
