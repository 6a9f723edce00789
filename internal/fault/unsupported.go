package fault

import (
	"errors"
	"fmt"
)

// Obstacle says what stands behind an error of the kind ErrUnsupported.
type Obstacle uint8

// The obstacles.
const (
	ObstacleOther Obstacle = iota
	// ObstacleConstruct is a piece of SQL that a method cannot estimate.
	ObstacleConstruct
	// ObstacleSize is work that does not fit in the memory limit, though another method's might.
	ObstacleSize
	// ObstacleLimit is a query that is too large or too deep for any method.
	ObstacleLimit
)

// Unsupported is the error for a construct that has no sound estimate.
func Unsupported(construct string) error {
	return &Error{
		Kind:      ErrUnsupported,
		Message:   construct + " is not supported",
		obstacle:  ObstacleConstruct,
		construct: construct,
	}
}

// TooLarge is the error for work that does not fit in the memory limit.
func TooLarge(format string, args ...any) error {
	return &Error{Kind: ErrUnsupported, Message: fmt.Sprintf(format, args...), obstacle: ObstacleSize}
}

// Limit is the error for a query that is too large or too deep. No slower method is tried in its place.
func Limit(format string, args ...any) error {
	return &Error{Kind: ErrUnsupported, Message: fmt.Sprintf(format, args...), obstacle: ObstacleLimit}
}

// ObstacleOf returns the obstacle behind an error, or ObstacleOther.
func ObstacleOf(err error) Obstacle {
	var known *Error
	if errors.As(err, &known) {
		return known.obstacle
	}
	return ObstacleOther
}

// ConstructOf returns the construct that an error from Unsupported names, or "".
func ConstructOf(err error) string {
	var known *Error
	if errors.As(err, &known) {
		return known.construct
	}
	return ""
}
