package sample

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/origin"
)

// obstacleInJoins returns why the rows that were added to a synopsis's joined tables make it stale, or "".
// They do no harm if only new rows of the sampled table match them, as when orders and their items arrive together.
func (s *Store) obstacleInJoins(ctx context.Context, info Info, status Status) (string, error) {
	for i, join := range info.Design.Joins {
		change := status.changes[i+1]
		if change.Appended == 0 {
			continue
		}

		key := growthKey(fmt.Sprint("obstacle in join ", i), info, status)
		obstacle, err := backend.Keep(ctx, s.engine, key, func() (string, error) {
			return s.obstacleInJoin(ctx, info.Design, join, change)
		})
		if obstacle != "" || err != nil {
			return obstacle, err
		}
	}
	return "", nil
}

func (s *Store) obstacleInJoin(
	ctx context.Context, d *design.Design, join design.Join, change origin.Change,
) (string, error) {
	f := &frame{table: d.Base, joins: d.Joins}
	err := s.checkUnique(ctx, f, join)
	if err == nil {
		err = s.checkJoinCollations(ctx, f, join)
	}
	if errors.Is(err, fault.ErrData) {
		return "rows that were added to " + join.Table.Name + " repeat a key of its join", nil
	}
	if err != nil {
		return "", err
	}

	matched, err := backend.Scalar[int64](ctx, s.engine,
		fmt.Sprintf("SELECT count(*) FROM %s f JOIN %s j ON %s", backend.Table(d.Table), change.NewRows, matches(join)))
	if err != nil {
		return "", err
	}
	mayMove, err := s.unitsMayMove(ctx, d)
	if matched > 0 || mayMove {
		return "rows that were added to " + join.Table.Name + " may match old rows of " + d.Base.Name, err
	}
	return "", err
}

// domainsOfOldRows returns those that hold for the old rows of a synopsis now, given the domains of all rows.
//
// An old row that had no match and was not sampled may have gained one. Its joined columns can then have any of the
// new values, as can those of the later joins.
func (s *Store) domainsOfOldRows(
	ctx context.Context, info Info, status Status, widened []design.Domain,
) ([]design.Domain, error) {
	d := info.Design
	for i := range d.Joins {
		if status.changes[i+1].Appended == 0 {
			continue
		}

		key := growthKey(fmt.Sprint("late matches in join ", i), info, status)
		mayMatch, err := backend.Keep(ctx, s.engine, key, func() (bool, error) {
			return s.mayMatchOldRows(ctx, d, d.Joins[i], status.changes[i+1].NewRows)
		})
		if err != nil {
			return nil, err
		}
		if !mayMatch {
			continue
		}

		settled := (&frame{table: d.Base, joins: d.Joins[:i]}).columns()
		domains := slices.Clone(widened)
		for j, domain := range domains {
			if slices.Contains(settled, domain.Column) {
				domains[j] = d.Domain(domain.Column)
			}
		}
		return domains, nil
	}
	return d.Domains, nil
}

// mayMatchOldRows reports whether some new row of a joined table has a key within the bounds of the old rows.
func (s *Store) mayMatchOldRows(ctx context.Context, d *design.Design, join design.Join, newRows string) (bool, error) {
	conditions := []string{"true"}
	for _, on := range join.On {
		if old := d.Domain(on.Equals); old.Least != nil {
			_, column := (&frame{table: d.Base, joins: d.Joins}).origin(on.Equals)
			conditions = append(conditions, fmt.Sprintf("%s BETWEEN %s::%s AND %s::%[3]s",
				backend.Ident(on.Column), backend.String(*old.Least), column.Type, backend.String(*old.Greatest)))
		}
	}

	query := "SELECT count(*) > 0 FROM " + newRows + " WHERE " + strings.Join(conditions, " AND ")
	return backend.Scalar[bool](ctx, s.engine, query)
}

// unitsMayMove reports whether a new match could put an old row into another stratum or cluster, even one that was
// not sampled. It could if those are fixed by a joined column, which is NULL in a row without a match.
func (s *Store) unitsMayMove(ctx context.Context, d *design.Design) (bool, error) {
	isJoined := func(name string) bool { return !d.Base.Has(name) }
	if d.NullKey && slices.ContainsFunc(d.Key, isJoined) {
		return true, nil
	}

	var unmatched []string
	for _, name := range d.StratifiedBy {
		if isJoined(name) {
			unmatched = append(unmatched, backend.Ident(name)+" IS NULL")
		}
	}
	if len(unmatched) == 0 {
		return false, nil
	}

	query := "SELECT count(*) > 0 FROM " + backend.Table(d.Table) + " WHERE " + strings.Join(unmatched, " OR ")
	return backend.Scalar[bool](ctx, s.engine, query) // The sample has rows of every stratum.
}
