package remote

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"math/big"
	"strconv"
	"strings"
	"time"

	client "github.com/duckdb/duckdb-go/v2"

	"github.com/abmq/abmq/backend"
)

// bridge is a driver that takes a duckdb.Request, and gives the rows that DuckDB's driver would.
type bridge struct {
	*server
	runner Runner
}

func (b bridge) Connect(context.Context) (driver.Conn, error) { return connection(b), nil }
func (b bridge) Driver() driver.Driver                        { return nil }

// Close hides the server's, which database/sql would call.
func (b bridge) Close() error { return nil }

type connection bridge

func (connection) Prepare(string) (driver.Stmt, error)      { return nil, errors.ErrUnsupported }
func (connection) Begin() (driver.Tx, error)                { return nil, errors.ErrUnsupported }
func (connection) Close() error                             { return nil }
func (connection) CheckNamedValue(*driver.NamedValue) error { return nil }

func (c connection) QueryContext(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	s, err := c.translate(ctx, text, args[0].Value.(backend.Request), false)
	if err != nil {
		return nil, err
	}
	cursor, err := c.runner.Query(ctx, s.Statement)
	if err != nil {
		return nil, err
	}
	return &rows{s, cursor, make([]any, len(s.Types))}, nil
}

type rows struct {
	translated
	cursor Cursor
	row    []any
}

func (r *rows) Columns() []string { return r.names }
func (r *rows) Close() error      { r.cursor.Close(); return nil }

func (r *rows) ColumnTypeDatabaseTypeName(i int) string {
	return cmp.Or(map[string]string{"TIMESTAMP WITH TIME ZONE": "TIMESTAMPTZ", `"NULL"`: "SQLNULL"}[r.Types[i]], r.Types[i])
}

func (r *rows) Next(values []driver.Value) error {
	err := r.cursor.Next(r.row)
	for i := 0; err == nil && i < len(values); i++ {
		values[i] = conform(r.row[i], r.Types[i])
	}
	return err
}

// conform returns a Cursor's value as DuckDB's driver gives one of this type.
func conform(value any, typ string) any {
	switch v := value.(type) {
	case float64:
		if typ == "FLOAT" {
			return float32(v)
		}
	case int64:
		switch typ {
		case "BIGINT":
		case "UBIGINT":
			return uint64(v) ^ 1<<63
		case "INTEGER":
			return int32(v)
		case "UINTEGER":
			return uint32(v)
		case "SMALLINT":
			return int16(v)
		case "TINYINT":
			return int8(v)
		default:
			return conform(client.Decimal{Value: big.NewInt(v)}, typ)
		}
	case client.Decimal:
		width, scale := DecimalSize(typ)
		ten := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(scale, v.Scale)-min(scale, v.Scale))), nil)
		if scale >= v.Scale {
			ten.Mul(v.Value, ten)
		} else {
			ten.Quo(v.Value, ten)
		}
		if typ == "HUGEINT" {
			return ten
		} else if width == 0 {
			return conform(ten.Int64(), typ)
		}
		return client.Decimal{Width: width, Scale: scale, Value: ten}
	case time.Time:
		return v.UTC()
	case []any:
		for i, item := range v {
			v[i] = conform(item, strings.TrimSuffix(typ, "[]"))
		}
	}
	return value
}

// DecimalSize returns the digits of a DECIMAL, and 0 for any other type.
func DecimalSize(typ string) (width, scale uint8) {
	first, second, _ := strings.Cut(strings.Trim(typ, "DECIMAL()"), ",")
	w, _ := strconv.ParseUint(first, 10, 8)
	s, _ := strconv.ParseUint(second, 10, 8)
	return uint8(w), uint8(s)
}
