// Package design describes how a table's rows were sampled, which is all that a method needs to scale them and to
// resample them the same way. It holds plain values and formulas, and runs no query.
//
// Start at [Design]. Its JSON is stored with each sample, so the tags in this package must not change.
package design
