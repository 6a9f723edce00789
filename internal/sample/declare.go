package sample

import (
	"context"
	"database/sql"
	"fmt"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
)

// declaredWeight returns the expression of a row's weight in a declared sample, whose table has the alias f.
func (d *draw) declaredWeight(ctx context.Context) (string, error) {
	if d.spec.Weight != "" {
		return d.columnWeight(ctx)
	}

	rows := d.population // It still counts those of the table.
	if d.spec.Population < rows {
		return "", fault.New(fault.ErrData,
			"a population of %d is smaller than the %d rows of %s: give the rows of the whole population",
			d.spec.Population, rows, d.table.Name)
	}
	return fmt.Sprintf("%d::DOUBLE / %d", d.spec.Population, rows), nil
}

// columnWeight is declaredWeight for a column of weights, which it checks.
func (d *draw) columnWeight(ctx context.Context) (string, error) {
	column, err := d.resolveOne(d.spec.Weight)
	if err != nil {
		return "", err
	}
	weight := "TRY_CAST(f." + backend.Ident(column) + " AS DOUBLE)"

	const check = "SELECT count(*) FILTER (NOT coalesce(isfinite(%[1]s) AND %[1]s >= 0, false)), " +
		"sum(%[1]s) FROM %[2]s f"
	var invalid int64
	var total sql.NullFloat64
	err = duckdb.ScanRow(ctx, d.db, fmt.Sprintf(check, weight, backend.Table(d.table)), &invalid, &total)

	switch {
	case err != nil:
		return "", err
	case invalid > 0:
		return "", fault.New(fault.ErrData,
			"%d weights in %s are negative, NULL or not numbers: correct or remove those rows first", invalid, column)
	case total.Float64 == 0:
		return "", fault.New(fault.ErrData, "all weights in %s are 0: name the column that holds the weights", column)
	}
	return weight, nil
}
