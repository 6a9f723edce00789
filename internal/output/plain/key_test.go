package plain

import (
	"math"
	"math/big"
	"testing"
	"time"
)

func TestKeysTellValuesApart(t *testing.T) {
	key := func(values []any) string {
		var text []byte
		for _, v := range values {
			text = AppendKey(text, v)
		}
		return string(text)
	}
	rows := func(zero float64) [][]any {
		return [][]any{
			{nil}, {"null"}, {"a", "b"}, {"a,b"}, {[]any{"a"}, []any{}}, {[]any{}, []any{"a"}}, {zero}, {math.NaN()},
			{big.NewInt(1)}, {big.NewInt(-1)}, {time.Unix(0, 0)}, {time.Unix(0, 1)}, {[]byte{1}}, {true},
			{map[string]any{"a": big.NewInt(1), "b": struct{ Name string }{"x"}}},
		}
	}
	for i, a := range rows(0) {
		for j, b := range rows(math.Copysign(0, -1)) {
			if (key(a) == key(b)) != (i == j) {
				t.Errorf("%v has the key %s, and %v has %s", a, key(a), b, key(b))
			}
		}
	}
}
