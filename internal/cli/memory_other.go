//go:build !linux

package cli

// exitAbove does nothing, since only Linux tells the resident size.
func exitAbove(int64, error) {}
