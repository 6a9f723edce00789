// Package interval bounds SQL expressions by interval arithmetic, NULL included.
//
// If x lies from -3 to 1, then abs(x) + 2 lies from 2 to 5, and x > 4 is surely false. The bounds hold every possible
// value, but may be wider than they need be.
//
// Start at Evaluator.Span, which walks an expression. rules.go has the rule of each function, and logic.go those of
// conditions. Package bounds has the arithmetic that Span shares with formula.Range, and says why there are two.
package interval
