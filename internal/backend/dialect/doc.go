// Package dialect translates plans into a server's SQL, so that they keep the meaning that DuckDB gives them.
//
// DuckDB itself, as the [Oracle], gives the type of every expression and the value of every constant one. The
// translation writes out each conversion that DuckDB makes unasked, and takes each function from a table of forms.
// For example, a / b with integers becomes, in doubles,
//
//	CASE WHEN b = 0 THEN a * Infinity ELSE a / b END
//
// What has no form is unsupported: it is never passed on in the hope that the server means the same by it.
//
// Servers have no unsigned integers, so a UBIGINT, such as a hash, is held as a BIGINT that is less by 2⁶³. That
// keeps its order.
//
// Start at [Dialect.Translate]. query.go, select.go and from.go translate blocks, expr.go and call.go expressions,
// and convert.go the casts between them. To add a function, add a [Form] to standard.go or to a server's own list.
package dialect
