package plain

import (
	"encoding/json"

	"github.com/duckdb/duckdb-go/v2"
)

// JSON encodes a value of the given SQL type. Numbers keep every digit; NaN and the infinities become strings.
func JSON(v any, sqlType string) json.RawMessage {
	switch v := v.(type) {
	case nil, bool:
		return marshal(v)
	case []any:
		return listJSON(v, sqlType)
	case map[string]any:
		return structJSON(v, sqlType)
	case duckdb.OrderedMap:
		return mapJSON(v, sqlType)
	case duckdb.Union:
		return JSON(v.Value, fieldType(sqlType, v.Tag))
	}

	text := Text(v, sqlType)
	if IsNumber(v) {
		if number := []byte(text); json.Valid(number) {
			return number
		}
	}
	return marshal(text)
}

func listJSON(list []any, sqlType string) json.RawMessage {
	items := make([]json.RawMessage, len(list))
	for i, item := range list {
		items[i] = JSON(item, itemType(sqlType))
	}
	return marshal(items)
}

func structJSON(fields map[string]any, sqlType string) json.RawMessage {
	object := map[string]json.RawMessage{}
	for name, field := range fields {
		object[name] = JSON(field, fieldType(sqlType, name))
	}
	return marshal(object)
}

func mapJSON(entries duckdb.OrderedMap, sqlType string) json.RawMessage {
	keyType, valueType := entryTypes(sqlType)
	values := entries.Values()

	object := map[string]json.RawMessage{}
	for i, key := range entries.Keys() {
		object[Text(key, keyType)] = JSON(values[i], valueType)
	}
	return marshal(object)
}

// marshal encodes what cannot fail to encode: null, a boolean, a string, or a list or map of what is JSON already.
func marshal(v any) json.RawMessage {
	encoded, _ := json.Marshal(v)
	return encoded
}
