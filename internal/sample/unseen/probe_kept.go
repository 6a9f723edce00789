package unseen

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"reflect"
	"slices"
	"time"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
)

// maxKeptProbes is how many probes an open database keeps for later processes. It is more than a command makes.
// The engine never lets go of such a fact, so a service that runs for long must not keep them all.
const maxKeptProbes = 16

// fetchKept is fetch for a stable probe, whose rows an earlier process may have kept.
func (in *Inspector) fetchKept(probe *algebra.Query, text string, cache *probeCache) ([][]any, error) {
	if cache.fetched.Add(1) > maxKeptProbes {
		return in.fetch(probe)
	}

	tables := (&algebra.Source{Query: probe}).Tables()
	fetch := func() (keptRows, error) { return in.fetch(probe) }
	return backend.KeepOf(in.ctx, in.engine, "probe "+text, tables, fetch)
}

// keptRows are those of a probe. Their JSON gives each value with its type: {"Type": "int32", "Value": 7}.
// Rows that have no JSON, such as those with a list or a NaN, are not kept.
type keptRows [][]any

// typedValue has no Type for NULL.
type typedValue struct {
	Type  string          `json:",omitempty"`
	Value json.RawMessage `json:",omitempty"`
}

// keptTypes has a value of each type that comes back from JSON as it was.
var keptTypes = []any{
	false, "", time.Time{}, float32(0), float64(0), (*big.Int)(nil),
	int8(0), int16(0), int32(0), int64(0), uint8(0), uint16(0), uint32(0), uint64(0),
}

// keptType returns the one of this name.
func keptType(name string) (reflect.Type, error) {
	i := slices.IndexFunc(keptTypes, func(v any) bool { return reflect.TypeOf(v).String() == name })
	if i < 0 {
		return nil, fmt.Errorf("a value of type %s is not kept", name)
	}
	return reflect.TypeOf(keptTypes[i]), nil
}

// MarshalJSON implements json.Marshaler.
func (r keptRows) MarshalJSON() ([]byte, error) {
	if len(r) > maxCachedRows {
		return nil, errors.New("too many rows to keep")
	}

	typed, err := convertRows(r, withType)
	if err != nil {
		return nil, err
	}
	return json.Marshal(typed)
}

// UnmarshalJSON implements json.Unmarshaler.
func (r *keptRows) UnmarshalJSON(text []byte) (err error) {
	var typed [][]typedValue
	if err := json.Unmarshal(text, &typed); err != nil {
		return err
	}

	*r, err = convertRows(typed, typedValue.value)
	return err
}

func withType(value any) (typedValue, error) {
	if value == nil {
		return typedValue{}, nil
	}

	name := reflect.TypeOf(value).String()
	_, typeErr := keptType(name)
	text, err := json.Marshal(value)
	return typedValue{Type: name, Value: text}, errors.Join(typeErr, err)
}

func (v typedValue) value() (any, error) {
	if v.Type == "" {
		return nil, nil
	}

	t, err := keptType(v.Type)
	if err != nil {
		return nil, err
	}
	target := reflect.New(t)
	err = json.Unmarshal(v.Value, target.Interface())
	return target.Elem().Interface(), err
}

func convertRows[From, To any](rows [][]From, convert func(From) (To, error)) ([][]To, error) {
	converted := make([][]To, len(rows))
	for i, row := range rows {
		for _, from := range row {
			to, err := convert(from)
			if err != nil {
				return nil, err
			}
			converted[i] = append(converted[i], to)
		}
	}
	return converted, nil
}
