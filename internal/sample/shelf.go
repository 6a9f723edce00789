package sample

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

// shelf is the catalog on a server, which may have neither transactions nor DELETE. Each entry is a
// table of one row that is made after the sample's own and dropped before them, and no name is used twice.
type shelf struct{ engine *backend.Engine }

const (
	entryPrefix = "entry_"
	// A table that has no entry after so long is what a lost connection left.
	abandoned = 7 * 24 * time.Hour
)

var shelved = regexp.MustCompile(`^(entry_|rows_|index_)((\d{13})_[0-9a-f]{8})$`)

// label is the stored form of an entry.
type label struct {
	Version int `json:"version"`
	entry
}

func (shelf) key(string) string {
	return fmt.Sprintf("%013d_%08x", time.Now().UnixMilli(), rand.Uint32())
}

// all returns every entry by name, and those of one name from the newest.
func (c shelf) all(ctx context.Context) ([]entry, error) {
	return backend.Remember(ctx, c.engine, "entries", func() (entries []entry, err error) {
		names, err := c.engine.Server.Tables(ctx, c.engine, schema)
		var selects []string
		for _, name := range names {
			if m := shelved.FindStringSubmatch(name[1]); m != nil && m[1] == entryPrefix {
				selects = append(selects, fmt.Sprintf("SELECT %s || entry FROM %s", backend.String(m[2]), backend.Ident(schema, m[0])))
			}
		}
		if len(selects) == 0 {
			return nil, err
		}
		texts, err := column[string](c.engine.QueryContext(ctx, strings.Join(selects, " UNION ALL ")))
		for _, text := range texts {
			var l label
			key, rest, _ := strings.Cut(text, "{")
			if failed := json.Unmarshal([]byte("{"+rest), &l); l.Version > version {
				return nil, newer(l.Version)
			} else if failed != nil || len(l.Sources) == 0 {
				return nil, fault.New(fault.ErrData, "an entry of the samples is damaged: drop the table %s.%s%s", schema, entryPrefix, key)
			}
			l.Key = key
			entries = append(entries, l.entry)
		}
		slices.SortFunc(entries, func(a, b entry) int {
			return cmp.Or(cmp.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)), cmp.Compare(b.Key, a.Key))
		})
		return entries, err
	})
}

func (c shelf) entries(ctx context.Context) ([]entry, error) {
	all, err := c.all(ctx)
	return slices.CompactFunc(slices.Clone(all), func(a, b entry) bool { return strings.EqualFold(a.Name, b.Name) }), err
}

func (c shelf) put(ctx context.Context, tx backend.Tx, e entry) error {
	for i, from := range e.Sources { // Another account may have another default schema.
		e.Sources[i].Schema = c.engine.Server.Schema(from.Schema)
	}
	text, err := json.Marshal(label{version, e})
	if err != nil {
		return err
	}
	return tx.Create(ctx, schema, entryPrefix+e.Key, "SELECT ?::VARCHAR AS entry", string(text))
}

func (c shelf) forget(ctx context.Context, tx backend.Tx, name string) error {
	all, err := c.all(ctx)
	for _, e := range slices.Backward(all) {
		for _, prefix := range []string{entryPrefix, dataPrefix, indexPrefix} {
			if err == nil && strings.EqualFold(e.Name, name) {
				err = tx.Drop(ctx, schema, prefix+e.Key)
			}
		}
	}
	if err != nil {
		return err
	}
	names, err := c.engine.Server.Tables(ctx, c.engine, schema)
	for _, name := range names {
		if m := shelved.FindStringSubmatch(name[1]); err == nil && m != nil && !slices.Contains(names, [2]string{schema, entryPrefix + m[2]}) {
			if made, _ := strconv.ParseInt(m[3], 10, 64); time.Since(time.UnixMilli(made)) > abandoned {
				err = tx.Drop(ctx, schema, m[0])
			}
		}
	}
	return err
}
