// Package rewrite holds the rules that restate a plan before a method is chosen for it.
//
// The rules stand in one ordered list, in rules.go, and each has a file that shows SQL before and after it.
// They fall into three phases:
//
//   - Canonical rules give equal queries equal plans. The binder applies them to each block as it builds it.
//   - Shortcuts give a cheaper form of the query that holds only for some data. An executor that finds
//     that it does not hold declines, and the next plan runs without it.
//   - Unnesting rules leave only blocks that join, filter, group and limit, and unions of such blocks.
//     A subquery in an expression then aggregates without keys. They touch only what reads a sampled table.
package rewrite
