package origin

import (
	"io/fs"
	"syscall"
)

// stampOf returns a file's Stamp.
func stampOf(info fs.FileInfo) [2]int64 {
	stat := info.Sys().(*syscall.Stat_t)
	return [2]int64{stat.Ctim.Nano(), int64(stat.Ino)}
}
