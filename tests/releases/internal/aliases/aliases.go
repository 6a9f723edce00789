// Package aliases shows apidiff the members of the internal types that the released API exports by an alias.
//
// apidiff knows a type from another package only by its name, so it would not notice if abmq.Error lost a field.
// It does compare the fields and methods that a struct gains by embedding, so each such alias is embedded here.
package aliases

import "github.com/abmq/abmq"

// Error has the fields and methods of abmq.Error.
type Error struct{ abmqError }

// abmqError renames the embedded field, which would otherwise hide the method Error.
type abmqError = abmq.Error
