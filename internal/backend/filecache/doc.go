// Package filecache keeps facts about a DuckDB file from one process to the next.
//
// A token (token.go) is read in constant time, and differs after any write to the file. The [Facts] that were found
// under one token go to a small file (facts.go, encoding.go) in the user's cache folder (folder.go). A [Cache] follows
// one open database from token to token (cache.go). A server has no token, and gets [Notes] instead.
//
// The cache only saves time. So nothing here returns an error: what cannot be read is found again, and what cannot
// be written is left out.
package filecache
