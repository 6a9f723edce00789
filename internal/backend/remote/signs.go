package remote

import (
	"context"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/filecache"
)

// Signs is what a server can tell of the writes to a table since an earlier signature, without reading all its rows.
type Signs struct {
	// Signature is the table's present one, for a later comparison. Only the Client that made it can read it.
	Signature string
	// Proven is true if the rows are certainly the same as at the earlier signature.
	Proven bool

	// Writes is what seems to have happened. It is a heuristic, which may miss some.
	Writes Writes
	// Inserted counts the rows that seem to have been inserted, if Writes is OnlyInserts. The server may be late in
	// counting them, and counts those that were rolled back.
	Inserted int64
}

// Writes classifies what has been done to a table.
type Writes uint8

const (
	// AnyWrites is also the answer where nothing can be told.
	AnyWrites Writes = iota
	// OnlyInserts excludes updates, deletes and changes of the table's definition.
	OnlyInserts
	// NoWrites excludes inserts too.
	NoWrites
)

// Inspect returns the signs of a table since an earlier signature, which may be empty. The engine must be from Open.
func Inspect(ctx context.Context, e *backend.Engine, t *algebra.Table, since string) (Signs, error) {
	s := e.Server.(*server)
	return s.client.Signs(ctx, s.serverTable(t), since)
}

// Notes returns the place for what has been found under a signature. The engine must be from Open.
func Notes(e *backend.Engine) *filecache.Notes { return e.Server.(*server).notes }
