// Package resample is the naive bootstrap: it materialises each resample and runs the query on it.
// It shares nothing with the analytic method, so each checks the other.
//
// Start at [Run]. An urn draws the resamples of one table (urn.go), and a tally follows each output row
// through the trials (tally.go).
package resample
