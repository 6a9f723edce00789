package abmq

import "github.com/abmq/abmq/internal/fault"

// The kinds of error, for errors.Is. A cancelled call returns its context's error.
var (
	// ErrSyntax marks SQL that does not parse, or is not one SELECT.
	ErrSyntax = fault.ErrSyntax
	// ErrName marks an unknown or ambiguous table, column, function or sample.
	ErrName = fault.ErrName
	// ErrUnsupported marks a construct that the chosen method cannot estimate, or a query past a limit.
	ErrUnsupported = fault.ErrUnsupported
	// ErrOption marks an option or argument out of range.
	ErrOption = fault.ErrOption
	// ErrData marks any other fault of the query, a file or the database.
	ErrData = fault.ErrData
	// ErrDenied marks SQL that reaches outside the database without AllowFiles.
	ErrDenied = fault.ErrDenied
	// ErrLocked marks a database file that another process holds.
	ErrLocked = fault.ErrLocked
)

// Error is the type behind every kind, for errors.As. Its Message names the
// cause and the remedy; Line and Column place a fault in the SQL text.
type Error = fault.Error
