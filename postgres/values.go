package postgres

import (
	"math/big"
	"time"

	"github.com/duckdb/duckdb-go/v2"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/abmq/abmq/internal/fault"
)

// fromPgx returns pgx's value as a remote.Cursor gives it.
func fromPgx(value any) (any, error) {
	switch v := value.(type) {
	case int16:
		return int64(v), nil
	case int32:
		return int64(v), nil
	case float32:
		return float64(v), nil
	case [16]byte: // A UUID.
		return v[:], nil
	case pgtype.Time:
		return time.Time{}.Add(time.Duration(v.Microseconds) * time.Microsecond), nil
	case pgtype.Interval:
		return duckdb.Interval{Months: v.Months, Days: v.Days, Micros: v.Microseconds}, nil
	case pgtype.Numeric:
		return fromNumeric(v)
	case pgtype.InfinityModifier:
		return nil, fault.New(fault.ErrData, "a date is infinite: leave out its rows, or cast it to VARCHAR")
	case []any:
		for i, item := range v {
			converted, err := fromPgx(item)
			if err != nil {
				return nil, err
			}
			v[i] = converted
		}
	}
	return value, nil
}

// fromNumeric returns Int × 10^Exp as a decimal, whose scale cannot be negative.
func fromNumeric(v pgtype.Numeric) (any, error) {
	if v.Int == nil {
		return nil, fault.New(fault.ErrData, "a decimal is NaN or infinite: leave out its rows, or cast it to DOUBLE")
	}

	power := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(v.Exp, 0))), nil)
	return duckdb.Decimal{Scale: uint8(max(-v.Exp, 0)), Value: power.Mul(power, v.Int)}, nil
}

// toPgx returns DuckDB's value of a type as pgx takes it.
func toPgx(value any, typ string) any {
	switch v := value.(type) {
	case duckdb.Decimal:
		return pgtype.Numeric{Int: v.Value, Exp: -int32(v.Scale), Valid: true}
	case *big.Int:
		return pgtype.Numeric{Int: v, Valid: true}
	case duckdb.Interval:
		return pgtype.Interval{Months: v.Months, Days: v.Days, Microseconds: v.Micros, Valid: true}
	case []byte: // A UUID, since no BLOB is written.
		return [16]byte(v)
	case time.Time:
		if typ == "TIME" {
			return pgtype.Time{Microseconds: v.Sub(time.Time{}).Microseconds(), Valid: true}
		}
	}
	return value
}
