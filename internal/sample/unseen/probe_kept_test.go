package unseen

import (
	"encoding/json"
	"math"
	"math/big"
	"reflect"
	"testing"
	"time"
)

func TestKeptRowsComeBackWithTheirTypes(t *testing.T) {
	noon := time.Date(2025, 6, 1, 12, 0, 0, 1000, time.UTC)
	rows := keptRows{
		{nil, true, int8(-1), int32(0), int64(math.MaxInt64), uint64(math.MaxUint64)},
		{"", "1", float32(0.1), 1e-300, big.NewInt(-7), noon},
		{nil},
	}

	var back keptRows
	text, err := json.Marshal(rows)
	if err == nil {
		err = json.Unmarshal(text, &back)
	}
	if err != nil || !reflect.DeepEqual(back, rows) {
		t.Errorf("got %#v and %v, want %#v", back, err, rows)
	}

	for _, value := range []any{[]any{1}, []byte{0}, math.NaN()} {
		if _, err := json.Marshal(keptRows{{value}}); err == nil {
			t.Errorf("%#v was kept", value)
		}
	}
}
