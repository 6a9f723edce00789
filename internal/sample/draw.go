package sample

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"strconv"
	"strings"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/backend"
	"github.com/abmq/abmq/internal/fault"
)

// Spec says what to draw. Exactly one of Rate and Rows is set.
type Spec struct {
	Name       string
	Rate       float64
	Rows, Seed int64
}

// size returns the number of rows to draw and the sample's name.
func (spec Spec) size(t *algebra.Table, population int64) (int64, string, error) {
	rows, name := spec.Rows, fmt.Sprintf("%s_%drows", t.Name, spec.Rows)
	switch {
	case spec.Rate != 0 && spec.Rows != 0:
		return 0, "", fault.New(fault.ErrOption, "give a rate or a number of rows, not both")
	case spec.Rows < 0 || spec.Rows == 0 && !(spec.Rate > 0 && spec.Rate <= 1):
		return 0, "", fault.New(fault.ErrOption, "give a rate above 0 and up to 100%%, or a positive number of rows")
	case spec.Rows == 0:
		percent := strconv.FormatFloat(100*spec.Rate, 'f', -1, 32)
		rows, name = int64(math.Round(spec.Rate*float64(population))), t.Name+"_"+strings.ReplaceAll(percent, ".", "_")+"pct"
	}
	switch {
	case population < 2:
		return 0, "", fault.New(fault.ErrData, "table %s has %d rows, too few to sample: load its data first", t.Name, population)
	case rows < 2 || rows > population:
		return 0, "", fault.New(fault.ErrData, "a sample of %s needs from 2 to %d rows, not %d: change its size", t.Name, population, rows)
	}
	return rows, cmp.Or(spec.Name, name), nil
}

// Create draws a sample without replacement: the rows whose positions have the
// least seeded hashes. Neither the threads nor the rows' values can sway that.
func (s *Store) Create(ctx context.Context, t *algebra.Table, spec Spec) (Info, error) {
	if err := s.engine.CheckWritable(); err != nil {
		return Info{}, err
	}
	if t.View != "" || t.Database != s.engine.Database {
		return Info{}, fault.New(fault.ErrData, "%s is a view or a temporary table: sample a stored table", t.Name)
	}
	var name string
	err := s.engine.Write(ctx, func(tx *sql.Tx) error {
		population, err := s.engine.Rows(ctx, t)
		if err != nil {
			return err
		}
		var rows int64
		if rows, name, err = spec.size(t, population); err != nil {
			return err
		}
		if _, err := s.Find(ctx, name); !errors.Is(err, fault.ErrName) {
			return cmp.Or(err, fault.New(fault.ErrData, "sample %s exists already: drop it, or choose another name", name))
		}
		storage, err := s.storage(ctx, t)
		if err != nil {
			return err
		}
		content, err := s.content(ctx, t)
		if err != nil {
			return err
		}
		if err := s.createCatalog(ctx, tx); err != nil {
			return err
		}
		_, err = tx.ExecContext(ctx, "CREATE TABLE "+s.quoted(dataPrefix+name)+" AS "+draw(t, rows, spec.Seed)+
			"; DELETE FROM "+s.quoted("samples")+" WHERE name = "+backend.String(name)+
			"; INSERT INTO "+s.quoted("samples")+" VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
			name, t.Schema, t.Name, rows, population, spec.Seed, storage, content)
		return err
	})
	if err != nil {
		return Info{}, err
	}
	s.refreshSignatures(ctx)
	return s.Find(ctx, name)
}

// draw returns the query for the sampled rows, in the table's order. The
// table's name salts the hash, so that samples of two tables are independent.
func draw(t *algebra.Table, rows, seed int64) string {
	salt := fnv.New64a()
	_, _ = fmt.Fprintf(salt, "%d %s", seed, strings.ToLower(t.Name))
	source, position, columns := backend.Table(t), "rowid", "*"
	if t.Has("rowid") {
		position = backend.Ident(t.Unused("position"))
		source, columns = "(SELECT *, row_number() OVER () AS "+position+" FROM "+source+")", "* EXCLUDE ("+position+")"
	}
	return fmt.Sprintf(`SELECT %[1]s FROM %[2]s WHERE %[3]s IN
		(SELECT %[3]s FROM %[2]s ORDER BY hash(xor(hash(%[3]s), %[4]d::UBIGINT)), %[3]s LIMIT %[5]d) ORDER BY %[3]s`,
		columns, source, position, salt.Sum64(), rows)
}
