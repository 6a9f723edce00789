package backend

import (
	"context"
	"database/sql"
	"strings"
	"unicode/utf8"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

const parseQuery = "SELECT json_serialize_sql(?::VARCHAR, " +
	"skip_null := true, skip_empty := true, skip_default := true)::VARCHAR"

// Parse returns DuckDB's syntax tree of a query, as JSON.
func (e *Engine) Parse(ctx context.Context, query string) (tree []byte, err error) {
	if strings.ContainsRune(query, 0) || !utf8.ValidString(query) {
		return nil, fault.New(fault.ErrSyntax, "the query holds a NUL byte or is not UTF-8: save it as UTF-8 text")
	}
	if err := e.parse.QueryRowContext(ctx, query).Scan(&tree); err != nil {
		return nil, err
	}
	return tree, e.learnMacros(ctx, tree)
}

// Unparse returns the SQL of a syntax tree.
func (e *Engine) Unparse(ctx context.Context, tree []byte) (query string, err error) {
	err = e.DB.QueryRowContext(ctx, "SELECT json_deserialize_sql(?::VARCHAR::JSON)", string(tree)).Scan(&query)
	return query, err
}

// Describe returns the columns of a SELECT without running it, given the values of its parameters.
func (e *Engine) Describe(ctx context.Context, query string, args ...any) ([]algebra.Column, error) {
	e.queried.Store(true)
	rows, err := e.DB.QueryContext(ctx, "DESCRIBE "+query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	var columns []algebra.Column
	for rows.Next() {
		var c algebra.Column
		var unused sql.NullString
		if err := rows.Scan(&c.Name, &c.Type, &unused, &unused, &unused, &unused); err != nil {
			return nil, err
		}
		columns = append(columns, c)
	}
	return columns, rows.Err()
}

// Check returns the error of a SELECT that does not bind.
func (e *Engine) Check(ctx context.Context, query string) error {
	e.queried.Store(true)

	// DESCRIBE skips the optimizer, which can be very slow. But its errors point to the wrong place in the query,
	// so after one the query is prepared again by itself.
	prepared, err := e.DB.PrepareContext(ctx, "DESCRIBE "+query)
	if err != nil {
		prepared, err = e.DB.PrepareContext(ctx, query)
	}
	if err != nil {
		return err
	}
	return prepared.Close()
}
