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

// serverCatalog is the catalog on a server, which may have neither transactions nor DELETE.
//
// Each entry is therefore a table of one row. It is made after the sample's other tables and dropped before them,
// so a reader never finds an entry without its rows. No name of a table is used twice.
type serverCatalog struct{ engine *backend.Engine }

const (
	entryPrefix = "entry_"
	// abandonedAfter is the age at which a table without an entry is taken for what a lost connection has left.
	abandonedAfter = 7 * 24 * time.Hour
)

// versionedEntry is the stored form of an entry.
type versionedEntry struct {
	Version int `json:"version"`
	entry
}

// serverTable is the name of a table of the catalog, in its parts.
type serverTable struct {
	prefix, key string
	created     time.Time
}

var serverTableName = regexp.MustCompile(`^(entry_|rows_|index_|clusters_|pool_)((\d{13})_[0-9a-f]{8})$`)

// newKey returns the time in milliseconds and a random number, so that keys sort by their age.
func (serverCatalog) newKey(string) string {
	return fmt.Sprintf("%013d_%08x", time.Now().UnixMilli(), rand.Uint32())
}

// tables lists those of the catalog and its samples. It ignores any other table in the schema.
func (c serverCatalog) tables(ctx context.Context) ([]serverTable, error) {
	names, err := c.engine.Server.Tables(ctx, c.engine, schema)
	if err != nil {
		return nil, err
	}

	var tables []serverTable
	for _, name := range names {
		parts := serverTableName.FindStringSubmatch(name[1])
		if parts == nil {
			continue
		}
		milliseconds, _ := strconv.ParseInt(parts[3], 10, 64) // The pattern admits only digits.
		tables = append(tables, serverTable{prefix: parts[1], key: parts[2], created: time.UnixMilli(milliseconds)})
	}
	return tables, nil
}

// entries returns the newest of each name.
func (c serverCatalog) entries(ctx context.Context) ([]entry, error) {
	all, err := c.allEntries(ctx)
	sameName := func(a, b entry) bool { return strings.EqualFold(a.Name, b.Name) }
	return slices.CompactFunc(slices.Clone(all), sameName), err
}

// allEntries returns them in the order of their names, and those of one name from the newest.
func (c serverCatalog) allEntries(ctx context.Context) ([]entry, error) {
	return backend.Remember(ctx, c.engine, "entries", func() ([]entry, error) {
		texts, err := c.readEntries(ctx)
		if err != nil {
			return nil, err
		}

		entries := make([]entry, len(texts))
		for i, text := range texts {
			entries[i], err = parseEntry(text)
			if err != nil {
				return nil, err
			}
		}

		slices.SortFunc(entries, func(a, b entry) int {
			return cmp.Or(cmp.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)), cmp.Compare(b.Key, a.Key))
		})
		return entries, nil
	})
}

// readEntries returns a text for each entry, from one query: its key, followed by its JSON.
func (c serverCatalog) readEntries(ctx context.Context) ([]string, error) {
	tables, err := c.tables(ctx)
	if err != nil {
		return nil, err
	}

	var selects []string
	for _, t := range tables {
		if t.prefix == entryPrefix {
			table := backend.Ident(schema, entryPrefix+t.key)
			selects = append(selects, fmt.Sprintf("SELECT %s || entry FROM %s", backend.String(t.key), table))
		}
	}
	if len(selects) == 0 {
		return nil, nil
	}
	return readColumn[string](c.engine.QueryContext(ctx, strings.Join(selects, " UNION ALL ")))
}

// parseEntry decodes a text of readEntries.
func parseEntry(text string) (entry, error) {
	key, rest, _ := strings.Cut(text, "{")

	var stored versionedEntry
	err := json.Unmarshal([]byte("{"+rest), &stored)
	if stored.Version > formatVersion { // This comes first, since a newer format need not decode.
		return entry{}, newerFormatError(stored.Version)
	}
	if err != nil || len(stored.Sources) == 0 {
		return entry{}, fault.New(fault.ErrData, "an entry of the samples is damaged: drop the table %s.%s%s",
			schema, entryPrefix, key)
	}

	stored.Key = key
	return stored.entry, nil
}

func (c serverCatalog) add(ctx context.Context, tx backend.Tx, e entry) error {
	for i, from := range e.Sources { // Another account may have another default schema.
		e.Sources[i].Schema = c.engine.Server.Schema(from.Schema)
	}

	text, err := json.Marshal(versionedEntry{formatVersion, e})
	if err != nil {
		return err
	}
	return tx.Create(ctx, schema, entryPrefix+e.Key, "SELECT ?::VARCHAR AS entry", string(text))
}

func (c serverCatalog) remove(ctx context.Context, tx backend.Tx, name string) error {
	all, err := c.allEntries(ctx)
	if err != nil {
		return err
	}

	for _, e := range slices.Backward(all) { // The oldest goes first, so that it never shows in the newest's place.
		if !strings.EqualFold(e.Name, name) {
			continue
		}
		for _, prefix := range []string{entryPrefix, dataPrefix, indexPrefix, clustersPrefix} {
			if err := tx.Drop(ctx, schema, prefix+e.Key); err != nil {
				return err
			}
		}
	}
	return c.dropAbandoned(ctx, tx)
}

// supersede has nothing to keep, since the successor's tables have other names.
func (c serverCatalog) supersede(ctx context.Context, tx backend.Tx, name string) error {
	return c.remove(ctx, tx, name)
}

// dropAbandoned drops the old tables that have no entry. A recent one may belong to a draw that is still running.
func (c serverCatalog) dropAbandoned(ctx context.Context, tx backend.Tx) error {
	tables, err := c.tables(ctx)
	if err != nil {
		return err
	}

	for _, t := range tables {
		isItsEntry := func(other serverTable) bool { return other.prefix == entryPrefix && other.key == t.key }
		if slices.ContainsFunc(tables, isItsEntry) || time.Since(t.created) <= abandonedAfter {
			continue
		}
		if err := tx.Drop(ctx, schema, t.prefix+t.key); err != nil {
			return err
		}
	}
	return nil
}
