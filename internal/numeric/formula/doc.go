// Package formula evaluates SQL expressions of estimates outside the engine. NaN stands for NULL throughout.
//
// Lower (aggregates.go) first restates each aggregate as an expression over sums: avg(x) becomes sum(x) / count(x).
// An expression over sums can then be compiled in two ways:
//
//   - Compiler (compile.go) makes a Formula, which gives the value with its first two derivatives along a direction,
//     by forward automatic differentiation (jet.go). The delta method uses it, so it must be smooth.
//   - Builder (build.go) makes a Node, which may also hold conditions. A Machine evaluates it in many worlds at once
//     (machine.go), or bounds it over them (range.go). A world is one possible resample.
//
// plain_sql.go goes the other way, and restates weighted aggregates in SQL that any engine runs.
package formula
