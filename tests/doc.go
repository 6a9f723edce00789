// Package tests puts whole queries to the released API, and holds the answers against exact ones,
// enumerated resamples, the naive bootstrap and reference results.
package tests
