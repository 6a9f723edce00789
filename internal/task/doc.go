// Package task carries what one call may use to the work that it starts: its deadline,
// its memory limit, the cores, and a listener for its progress.
package task
