package advisor

import (
	"context"
	"fmt"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/fault"
)

// supposedNumber stands for a parameter that is in no condition, such as that of a LIMIT.
const supposedNumber = 10

// supposeParameters rids the query's plan of its parameters, whose values a file does not give:
//
//	WHERE user_id = ? AND day >= ? LIMIT ?
//
//	WHERE user_id = 4711 AND true LIMIT 10
//
// A column is compared with the value of the table's first row, so that a search for one key is seen to keep few rows.
func (q *query) supposeParameters(ctx context.Context) error {
	sources := q.Root.Query.AllSources()

	q.Root.Query = q.Root.Query.Replace(func(e *algebra.Expr) *algebra.Expr {
		if e.Kind == algebra.KindParam {
			return algebra.Integer(supposedNumber)
		}
		if !isTestOfParameter(e) {
			return nil
		}

		column := selectedColumn(e)
		i := slices.IndexFunc(sources, func(s *algebra.Source) bool {
			return column != nil && s.Table != nil && column.IsColumnOf(s)
		})
		if i >= 0 {
			if value, err := q.someValue(ctx, sources[i].Table, column); err == nil {
				return algebra.Op("=", column, value)
			}
		}
		return algebra.Keyword("true")
	})

	text, _ := q.Render(q.Root.Query)
	if err := q.Engine.Check(ctx, text); err != nil {
		return fault.New(fault.ErrUnsupported,
			"its form depends on its parameters: write typical values in their place")
	}
	return nil
}

// isTestOfParameter reports whether an expression is a single condition that has a parameter, and no subquery.
func isTestOfParameter(e *algebra.Expr) bool {
	combines := e.Is(algebra.KindOperator, "AND") || e.Is(algebra.KindOperator, "OR")
	hasSubquery := e.Has(algebra.KindScalar, algebra.KindExists, algebra.KindAny)
	return eligibility.IsCondition(e) && !combines && !hasSubquery && e.Has(algebra.KindParam)
}

// selectedColumn returns the column of which a test with a parameter selects some values, or nil.
func selectedColumn(test *algebra.Expr) *algebra.Expr {
	if !test.IsEquality() && !test.Is(algebra.KindOperator, "IN") {
		return nil
	}

	for _, side := range test.Args[:2] {
		if side.Kind == algebra.KindColumn {
			return side
		}
	}
	return nil
}

func (q *query) someValue(ctx context.Context, t *algebra.Table, column *algebra.Expr) (*algebra.Expr, error) {
	const query = "SELECT %[1]s::VARCHAR FROM %[2]s WHERE %[1]s IS NOT NULL LIMIT 1"
	text, err := backend.Scalar[string](ctx, q.Engine, fmt.Sprintf(query, backend.Ident(column.Name), backend.Table(t)))
	return algebra.Cast(algebra.Text(text), column.Type), err
}
