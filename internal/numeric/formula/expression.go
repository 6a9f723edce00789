package formula

import (
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// This file has the steps that Compiler and Builder share.

// literal returns the value of an expression that is a number.
func literal(e *expr) (float64, bool) {
	if e.Kind != algebra.KindNumber {
		return 0, false
	}
	value, err := strconv.ParseFloat(e.Name, 64)
	return value, err == nil
}

// checkOperation fails unless an uncertain expression is a function of its arguments alone.
func checkOperation(e *expr) error {
	switch e.Kind {
	case algebra.KindCall, algebra.KindOperator, algebra.KindCast, algebra.KindCase:
		return nil
	}
	return fault.Unsupported("an estimate inside a subquery, list or collation")
}

// UnsupportedOperation is the error for an operation on an estimate that has no rule.
func UnsupportedOperation(e *expr) error {
	if e.Kind == algebra.KindCast {
		return fault.Unsupported("a cast of an estimate to " + e.Type)
	}
	return fault.Unsupported("applying " + e.Name + ", which is not smooth, to an estimate")
}

func compileEach[T any](exprs []*expr, compile func(*expr) (T, error)) ([]T, error) {
	out := make([]T, len(exprs))
	for i, e := range exprs {
		compiled, err := compile(e)
		if err != nil {
			return nil, err
		}
		out[i] = compiled
	}
	return out, nil
}

// foldLeft joins a, b, c as join(join(a, b), c).
func foldLeft[T any](args []T, join func(left, right T) T) T {
	out := args[0]
	for _, arg := range args[1:] {
		out = join(out, arg)
	}
	return out
}
