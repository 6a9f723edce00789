//go:build !linux && !darwin

package origin

import "io/fs"

// stampOf returns a file's Stamp, which is zero here.
func stampOf(fs.FileInfo) [2]int64 { return [2]int64{} }
