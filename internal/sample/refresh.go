package sample

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/origin"
	"github.com/abmq/abmq/internal/task"
)

// Refresh brings a sample up to its table's present rows. If rows were only added, it draws from those alone.
// A fresh sample stays as it is.
func (s *Store) Refresh(ctx context.Context, name string) (Info, error) {
	return s.change(ctx, name, func(tx backend.Tx) error {
		info, err := s.Find(ctx, name)
		if err != nil {
			return err
		}
		if info.Base == nil {
			return fault.New(fault.ErrName, "the table %s of sample %s is gone: load it again, or drop the sample",
				info.BaseName, info.Name)
		}

		task.Progress(ctx, "checking "+info.BaseName, 0)
		status, err := s.statusForRefresh(ctx, info)
		switch {
		case err != nil:
			return err
		case status.Stale != "":
			return s.build(ctx, tx, info.Base, info.Spec)
		case !status.Grown():
			return nil
		}

		task.Progress(ctx, "extending sample "+info.Name, progressAtDraw)
		err = s.extend(ctx, tx, info, status)
		if errors.Is(err, errOtherHash) {
			return s.build(ctx, tx, info.Base, info.Spec)
		}
		return err
	})
}

// statusForRefresh is Status, for which a sample is also stale if a new draw would record more about it.
func (s *Store) statusForRefresh(ctx context.Context, info Info) (Status, error) {
	if err := s.checkTable(info.Base); err != nil {
		return Status{}, err
	}
	if info.entry.Sources[0].Format == 0 {
		return Status{Stale: "it has an older format"}, nil
	}

	status, err := s.Status(ctx, info, Check{Rigor: origin.Certain})
	if err != nil || status.Stale != "" || info.Design.MaxHash == 0 {
		return status, err
	}

	key, err := s.newClusterKey(ctx, &frame{table: info.Base, joins: info.Design.Joins}, info.Design.Key)
	if err != nil {
		return status, err
	}
	hash, err := key.fingerprint(ctx, s.engine, s.engine)
	if hash != info.Design.Hash {
		return Status{Stale: "it was drawn by another hash"}, err
	}
	return status, err
}

// extend stores a sample with a draw from the new rows, in its own place.
func (s *Store) extend(ctx context.Context, tx backend.Tx, info Info, status Status) error {
	if status.Appended == 0 { // Only a joined table has grown, which an extension by no rows records.
		all, err := origin.AllRows(ctx, s.engine, info.Base)
		if err != nil {
			return err
		}
		status.changes[0] = origin.Change{NewRows: "(SELECT * FROM " + all + " WHERE false)", OldRows: all}
	}

	x, err := s.newExtension(ctx, tx, info, status)
	if err != nil {
		return err
	}
	x.tx = tx
	x.entryKey = s.catalog.newKey(info.Name)
	if err := x.run(ctx); err != nil {
		return err
	}

	sources := slices.Clone(info.entry.Sources)
	for place, change := range status.changes {
		if change.Appended > 0 {
			sources[place].State = change.Now
		}
	}
	if err := s.catalog.supersede(ctx, tx, info.Name); err != nil {
		return err
	}
	return x.record(ctx, sources)
}

// run stores the extended sample, and sets its design.
func (x *extension) run(ctx context.Context) error {
	if err := x.storeClusters(ctx); err != nil {
		return err
	}
	if err := x.admit(ctx); err != nil {
		return err
	}

	extended := x.oldRows() + " UNION ALL " + x.admittedRows()
	if x.spec.Rows > 0 || len(x.strata) > 0 {
		return x.storeThinned(ctx, extended)
	}

	var err error
	if local, ok := x.tx.(backend.LocalTx); ok {
		err = x.insertAdmitted(ctx, local)
	} else { // A server's tables are never changed, since it may have no transactions.
		err = x.createData(ctx, extended)
	}
	if err != nil {
		return err
	}
	return x.describeExtended(ctx)
}

// insertAdmitted adds to the table of a sample that has one stratum, and whose old units so keep their numbers.
func (x *extension) insertAdmitted(ctx context.Context, tx backend.LocalTx) error {
	x.data = x.oldTable()

	statements := "INSERT INTO " + x.data + " " + x.admittedRows()
	if x.old.Design.Numbered {
		statements = fmt.Sprintf("UPDATE %s SET %s = %s; %s",
			x.data, backend.Ident(design.WeightColumn), x.grown[0].weight(), statements)
	}
	_, err := tx.ExecContext(ctx, statements)
	return err
}

// storeThinned stores a draw from the extended sample, which has outgrown the size that was asked for, or the equal
// shares of its strata. A stratum cannot gain old rows, so what it falls short of its share goes to the others.
func (x *extension) storeThinned(ctx context.Context, extended string) error {
	if err := x.tx.Create(ctx, schema, poolPrefix+x.entryKey, extended); err != nil {
		return err
	}
	pool := backend.Ident(x.store.engine.Database, schema, poolPrefix+x.entryKey)

	if err := x.drawFromPool(ctx, pool); err != nil {
		return err
	}
	if err := x.describeExtended(ctx); err != nil {
		return err
	}
	if err := x.recordMissedPairs(ctx, pool); err != nil {
		return err
	}
	return x.tx.Drop(ctx, schema, poolPrefix+x.entryKey)
}

func (x *extension) drawFromPool(ctx context.Context, pool string) error {
	sizes := make([]int64, len(x.grown))
	pooled := make([]int64, len(x.grown))
	for i, s := range x.grown {
		sizes[i] = s.size
		pooled[i] = s.units()
	}
	n, err := x.spec.unitsToDraw(x.table, total(sizes), x.population)
	if err != nil {
		return err
	}

	row := "row_number() OVER ()"
	if x.old.Design.Numbered && !x.clustered() {
		row = backend.Ident(design.UnitColumn)
	}
	rows := fmt.Sprintf("(SELECT %s AS %s, %s FROM %s)", row, rowColumn, backend.List(x.columns()), pool)

	thinning := *x.draw
	thinning.frame = &frame{table: x.table, joins: x.joins, rows: rows, joined: true}
	thinning.salt += " thinned"
	thinning.clusterSizes = thinning.groupSizes(x.designColumns())
	if !x.old.Design.Numbered {
		return x.createData(ctx, thinning.uniformRows(n))
	}

	// Pooled rows get new hashes, which fill the whole range. Pooled clusters are the least of all in the table.
	hashed := pooled
	if x.clustered() {
		hashed = sizes
	}
	chosen := thinning.leastHashes(hashed, allocate(pooled, n), sizes)
	return x.createData(ctx, thinning.numberedRows(chosen), chosen.args...)
}
