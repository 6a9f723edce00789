package planner

import (
	"errors"

	"github.com/abmq/abmq/internal/fault"
)

// Reason is why a plan gives no answer.
type Reason uint8

// The reasons.
const (
	// NoSample means that there is nothing to estimate from, and Stale that the sample is older than its table.
	NoSample Reason = iota
	Stale
	// Unsupported means that the method has no rule for a construct.
	Unsupported
	// TooLarge means that the work does not fit in the memory limit.
	TooLarge
	// Unsound means that the sample would give wrong values.
	Unsound
	// TooFewRows means that it holds too little of what the query needs.
	TooFewRows
	// TooWide means that the intervals miss the limit on the error.
	TooWide
	// TooSlow means that the estimate would take long, and longer than the exact answer.
	TooSlow
	// ShortcutFailed means that the query or its data needs a more general plan of the same sample and method.
	ShortcutFailed
)

var reasonNames = [...]string{
	NoSample:       "no sample",
	Stale:          "stale",
	Unsupported:    "unsupported",
	TooLarge:       "too large",
	Unsound:        "unsound",
	TooFewRows:     "too few rows",
	TooWide:        "too wide",
	TooSlow:        "too slow",
	ShortcutFailed: "shortcut failed",
}

func (r Reason) String() string { return reasonNames[r] }

// Decline says that a plan gives no answer, though another might.
type Decline struct {
	Reason Reason
	// Cause is what the user is told if no other plan answers.
	Cause error
}

// NewDecline returns a decline with a cause of the kind ErrUnsupported.
func NewDecline(reason Reason, format string, args ...any) *Decline {
	return &Decline{Reason: reason, Cause: fault.New(fault.ErrUnsupported, format, args...)}
}

func (d *Decline) Error() string { return d.Cause.Error() }

// Unwrap returns the cause.
func (d *Decline) Unwrap() error { return d.Cause }

// AsDecline returns the decline that an error amounts to, or nil if no other plan should be tried after it.
func AsDecline(err error) *Decline {
	var decline *Decline
	if errors.As(err, &decline) || !errors.Is(err, fault.ErrUnsupported) {
		return decline
	}

	switch fault.ObstacleOf(err) {
	case fault.ObstacleLimit:
		return nil
	case fault.ObstacleSize:
		return &Decline{Reason: TooLarge, Cause: err}
	}
	return &Decline{Reason: Unsupported, Cause: err}
}
