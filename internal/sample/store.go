// Package sample draws samples and keeps them, with their catalog, in the
// schema abmq of the user's database.
package sample

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

const (
	schema = "abmq"
	// version 2 added the tables designs, joins and counts. A sample without a design is uniform.
	version = 2
	// dataPrefix keeps a sample's rows apart from the catalog's own tables.
	dataPrefix  = "rows_"
	indexPrefix = "index_"
)

// Info describes a stored sample.
type Info struct {
	Name string
	// Base is the sampled table, and nil if it has been dropped.
	Base             *algebra.Table
	BaseName         string
	Rows, Population int64
	Spec             Spec
	Design           *design.Design

	entry entry
}

// entry is a sample as a catalog holds it.
type entry struct {
	Name string `json:"name"`
	// Key follows the prefixes in the names of its tables.
	Key        string `json:"-"`
	Rows       int64  `json:"rows"`
	Population int64  `json:"population"`
	Seed       int64  `json:"seed"`
	// Record is empty, or a record.
	Record json.RawMessage `json:"record"`
	// Sources holds the state in which the table, and then each joined one, was read.
	Sources []source `json:"sources"`
}

// record is the stored form of a design.
type record struct {
	Spec   Spec          `json:"spec"`
	Design design.Design `json:"design"`
}

// catalog keeps the entries.
type catalog interface {
	// entries returns them by name.
	entries(ctx context.Context) ([]entry, error)
	// key returns the Key for a new entry.
	key(name string) string
	// put adds an entry whose tables exist, and forget removes any of this name, with its tables.
	put(ctx context.Context, tx backend.Tx, e entry) error
	forget(ctx context.Context, tx backend.Tx, name string) error
}

// Store is the samples of one database.
type Store struct {
	engine *backend.Engine
	catalog
	// tables is the catalog, unless the data is on a server.
	tables tables
}

// NewStore returns the store of the engine's database.
func NewStore(engine *backend.Engine) *Store {
	if engine.Server != nil {
		return &Store{engine: engine, catalog: shelf{engine}}
	}
	return &Store{engine, tables{engine}, tables{engine}}
}

func newer(stored int) error {
	return fault.New(fault.ErrData, "the samples have format version %d, and this abmq reads up to version %d: upgrade abmq", stored, version)
}

// List returns the samples by name. The caller must not change them.
func (s *Store) List(ctx context.Context) ([]Info, error) {
	infos, err := backend.Remember(ctx, s.engine, "samples", func() (infos []Info, err error) {
		entries, err := s.entries(ctx)
		for i := 0; err == nil && i < len(entries); i++ {
			var info Info
			if info, err = s.resolve(ctx, entries[i]); info.Design != nil {
				infos = append(infos, info)
			}
		}
		if err != nil {
			return nil, err
		}
		return infos, s.upgrade(ctx, infos)
	})
	return infos, duckdb.WrapError(ctx, err, "")
}

// resolve finds an entry's tables. It gives no design if the sample's rows were dropped by hand, which drops the sample.
func (s *Store) resolve(ctx context.Context, e entry) (_ Info, err error) {
	find := func(schema, name string) (t *algebra.Table) {
		if err == nil {
			t, err = s.engine.Lookup(ctx, []string{s.engine.Database, schema, name}, nil)
		}
		return t
	}
	e.Sources = slices.Clone(e.Sources)
	for i, from := range e.Sources {
		e.Sources[i].table = find(from.Schema, from.Table)
	}
	data, base := find(schema, dataPrefix+e.Key), e.Sources[0]
	if data == nil {
		return Info{}, err
	}
	i := Info{Name: e.Name, Base: base.table, BaseName: base.Table, Rows: e.Rows, Population: e.Population, entry: e}
	if i.Base != nil {
		base.Schema = i.Base.Schema
	}
	if base.Schema != "main" {
		i.BaseName = base.Schema + "." + base.Table
	}
	if err := i.decode(e.Record, data, e.Seed); err != nil {
		return Info{}, err
	}
	for place := 1; place < len(e.Sources) && place <= len(i.Design.Joins); place++ {
		i.Design.Joins[place-1].Table = e.Sources[place].table
	}
	if i.Design.Scramble != nil {
		i.Design.Scramble.Index = find(schema, indexPrefix+e.Key)
	}
	return i, err
}

func (i *Info) decode(described []byte, data *algebra.Table, seed int64) error {
	var r record
	if len(described) == 0 {
		if r.Design, r.Spec.Rows = *design.Uniform(data, i.Rows, i.Population), i.Rows; strings.HasSuffix(i.Name, "pct") {
			r.Spec = Spec{Rate: r.Design.Strata[0].Fraction}
		}
	} else if err := json.Unmarshal(described, &r); err != nil || len(r.Design.Strata) == 0 {
		return fault.New(fault.ErrData, "the design of sample %s is damaged: drop the table %s.%s, and create the sample again", i.Name, schema, data.Name)
	}
	r.Spec.Name, r.Spec.Seed, r.Design.Seed, r.Design.Table, r.Design.Base = i.Name, seed, seed, data, i.Base
	if i.Spec, i.Design = r.Spec, &r.Design; r.Spec.Declare {
		i.entry.Sources[0].Rows = i.Rows
	}
	return nil
}

// Find returns the sample of this name, ignoring case.
func (s *Store) Find(ctx context.Context, name string) (Info, error) {
	infos, err := s.List(ctx)
	if err != nil {
		return Info{}, err
	}
	if i := slices.IndexFunc(infos, func(i Info) bool { return strings.EqualFold(i.Name, name) }); i >= 0 {
		return infos[i], nil
	}
	var names []string
	for _, info := range infos {
		names = append(names, info.Name)
	}
	return Info{}, fault.New(fault.ErrName, "there is no sample %q: %s", name, fault.Hint(name, names, "`abmq sample list` shows the stored ones"))
}
