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

// Store is the samples of one database.
type Store struct {
	engine  *backend.Engine
	catalog catalog
	// file is the same catalog, for what only a DuckDB file can do. It is unset if the data is on a server.
	file fileCatalog
	// supposed, unless nil, takes the place of the catalog's samples.
	supposed []Info
}

// NewStore returns the store of the engine's database.
func NewStore(engine *backend.Engine) *Store {
	if engine.Server != nil {
		return &Store{engine: engine, catalog: serverCatalog{engine}}
	}
	file := fileCatalog{engine}
	return &Store{engine: engine, catalog: file, file: file}
}

// List returns the samples in the order of their names. The caller must not change their designs.
func (s *Store) List(ctx context.Context) ([]Info, error) {
	if s.supposed != nil {
		return slices.Clone(s.supposed), nil
	}

	entries, err := s.catalog.entries(ctx)
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, "")
	}
	return s.loadEach(ctx, entries)
}

// Of is List for the samples of some tables. It spends nothing on the samples of others.
func (s *Store) Of(ctx context.Context, tables ...*algebra.Table) ([]Info, error) {
	isOfOther := func(info Info) bool { return !slices.Contains(tables, info.Base) }
	if s.supposed != nil {
		return slices.DeleteFunc(slices.Clone(s.supposed), isOfOther), nil
	}

	var entries []entry
	for i, t := range tables {
		if slices.Contains(tables[:i], t) {
			continue
		}

		own, err := s.entriesOf(ctx, t.Name)
		if err != nil {
			return nil, duckdb.WrapError(ctx, err, "")
		}
		entries = append(entries, own...)
	}

	// Tables of two schemas can have one name, and then the same entries.
	slices.SortFunc(entries, s.compareEntries)
	entries = slices.CompactFunc(entries, func(a, b entry) bool { return a.Key == b.Key })

	infos, err := s.loadEach(ctx, entries)
	return slices.DeleteFunc(infos, isOfOther), err
}

// entriesOf returns those whose sampled table has this name, ignoring case, in any schema.
func (s *Store) entriesOf(ctx context.Context, table string) ([]entry, error) {
	if s.engine.Server == nil {
		return s.file.entriesOf(ctx, table)
	}

	all, err := s.catalog.entries(ctx)
	return slices.DeleteFunc(all, func(e entry) bool { return !strings.EqualFold(e.Sources[0].Table, table) }), err
}

// compareEntries orders them as the catalog does. A server's ignores the case of names.
func (s *Store) compareEntries(a, b entry) int {
	if s.engine.Server == nil {
		return strings.Compare(a.Name, b.Name)
	}
	return strings.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name))
}

// Find returns the sample of this name, ignoring case.
func (s *Store) Find(ctx context.Context, name string) (Info, error) {
	entries, err := s.catalog.entries(ctx)
	if err != nil {
		return Info{}, duckdb.WrapError(ctx, err, "")
	}

	named, err := s.loadEach(ctx, slices.DeleteFunc(entries, func(e entry) bool {
		return !strings.EqualFold(e.Name, name)
	}))
	if err != nil {
		return Info{}, err
	}
	if len(named) > 0 {
		return named[0], nil
	}

	infos, _ := s.List(ctx) // The hint can do without.
	var names []string
	for _, info := range infos {
		names = append(names, info.Name)
	}
	hint := fault.Hint(name, names, "`abmq sample list` shows the stored ones")
	return Info{}, fault.New(fault.ErrName, "there is no sample %q: %s", name, hint)
}

// loadEach returns the samples of some entries. Each is loaded once, so that all callers get the same design.
func (s *Store) loadEach(ctx context.Context, entries []entry) ([]Info, error) {
	var infos []Info
	for _, e := range entries {
		info, err := backend.Remember(ctx, s.engine, "sample "+e.Key, func() (*Info, error) { return s.load(ctx, e) })
		if err != nil {
			return nil, duckdb.WrapError(ctx, err, "")
		}
		if info != nil {
			infos = append(infos, *info)
		}
	}
	return infos, nil
}

// load returns the sample of an entry. It is nil if the user has dropped the table of its rows, which drops the sample.
func (s *Store) load(ctx context.Context, e entry) (*Info, error) {
	data, err := lookup(ctx, s.engine, schema, dataPrefix+e.Key)
	if data == nil {
		return nil, err
	}

	info, err := s.resolve(ctx, e, data)
	if err != nil {
		return nil, err
	}
	return &info, s.upgrade(ctx, info)
}

// resolve decodes an entry whose rows are in data, and finds the other tables that it names.
func (s *Store) resolve(ctx context.Context, e entry, data *algebra.Table) (Info, error) {
	e.Sources = slices.Clone(e.Sources)
	for i, from := range e.Sources {
		table, err := lookup(ctx, s.engine, from.Schema, from.Table)
		if err != nil {
			return Info{}, err
		}
		e.Sources[i].table = table
	}

	r, err := e.decode(data)
	if err != nil {
		return Info{}, err
	}
	if r.Spec.Declare { // The table itself is the sample, so it has fewer rows than the population.
		e.Sources[0].Rows = e.Rows
	}
	if r.Design.Scramble != nil {
		r.Design.Scramble.Index, err = lookup(ctx, s.engine, schema, indexPrefix+e.Key)
	}

	return Info{
		Name:       e.Name,
		Base:       e.Sources[0].table,
		BaseName:   e.Sources[0].displayName(),
		Rows:       e.Rows,
		Population: e.Population,
		Scanned:    e.Rows,
		Spec:       r.Spec,
		Design:     &r.Design,
		units:      r.Design.Units(),
		entry:      e,
	}, err
}

// decode returns the entry's record, with the fields that its JSON leaves out.
func (e entry) decode(data *algebra.Table) (*record, error) {
	r := &record{}
	if len(e.Record) == 0 {
		r = e.uniformRecord(data)
	} else if err := json.Unmarshal(e.Record, r); err != nil || len(r.Design.Strata) == 0 {
		return nil, fault.New(fault.ErrData,
			"the design of sample %s is damaged: drop the table %s.%s, and create the sample again",
			e.Name, schema, data.Name)
	}

	r.Spec.Name = e.Name
	r.Spec.Seed = e.Seed
	r.Design.Seed = e.Seed
	r.Design.Table = data
	r.Design.Base = e.Sources[0].table

	joined := e.Sources[1:]
	for i := range min(len(joined), len(r.Design.Joins)) {
		r.Design.Joins[i].Table = joined[i].table
	}
	return r, nil
}

// uniformRecord stands in for the record that a sample of format version 1 lacks.
// Only its name tells whether it was asked for by a rate or by a number of rows.
func (e entry) uniformRecord(data *algebra.Table) *record {
	r := &record{Design: *design.Uniform(data, e.Rows, e.Population)}
	if strings.HasSuffix(e.Name, "pct") {
		r.Spec.Rate = r.Design.Strata[0].Fraction
	} else {
		r.Spec.Rows = e.Rows
	}
	return r
}

// displayName returns the table's name, with its schema unless that is the default.
func (from source) displayName() string {
	inSchema := from.Schema
	if from.table != nil {
		inSchema = from.table.Schema
	}
	if inSchema == "main" {
		return from.Table
	}
	return inSchema + "." + from.Table
}

// lookup returns a table of the engine's own database, or nil if there is none of this name.
func lookup(ctx context.Context, engine *backend.Engine, schema, name string) (*algebra.Table, error) {
	return engine.Lookup(ctx, []string{engine.Database, schema, name}, nil)
}
