// Package render writes results, comparisons and diagnoses, for people and for programs.
//
// Start at [Formats], in format.go. The formats for people (table, markdown and html) first turn what they are given
// into a report: tables of text, and notes. That happens in result.go, comparison.go and diagnosis.go, and
// estimate.go decides how many digits an estimate deserves. The formats for programs (json and csv) keep all digits.
package render
