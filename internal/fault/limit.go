package fault

import "errors"

// pastLimit marks an *Error as that of Limit.
type pastLimit struct{ error }

func (p pastLimit) Unwrap() error { return p.error }

// Limit is the error for a query that is too large or too deep.
// It is of the kind ErrUnsupported, but no slower method is tried in its place.
func Limit(format string, args ...any) error {
	return pastLimit{New(ErrUnsupported, format, args...)}
}

// IsLimit reports whether err is from Limit.
func IsLimit(err error) bool { return errors.As(err, &pastLimit{}) }
