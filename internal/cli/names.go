package cli

import (
	"context"
	"time"

	"github.com/abmq/abmq"
)

// names are what a user may want to type.
type names struct{ tables, samples, columns []string }

// readNames returns those of the database, or as many as it can read soon.
func readNames(ctx context.Context, db *abmq.DB) (n names) {
	n.tables, _ = db.Tables(ctx)
	samples, _ := db.Samples(ctx)
	for _, s := range samples {
		n.samples = append(n.samples, s.Name)
	}
	for i, start := 0, time.Now(); i < len(n.tables) && time.Since(start) < time.Second; i++ {
		columns, _ := db.Columns(ctx, n.tables[i])
		for _, c := range columns {
			n.columns = append(n.columns, c.Name)
		}
	}
	return n
}
