package design

import (
	"encoding/json"
	"slices"
	"strings"
	"sync"

	"github.com/abmq/abmq/internal/output/plain"
)

// Domain is what the draw saw of a column in the whole table.
type Domain struct {
	Column string `json:"column"`
	// Least and Greatest are set, as text, for a number or a time that is not always NULL.
	Least    *string `json:"least,omitempty"`
	Greatest *string `json:"greatest,omitempty"`
	// Values lists all values, if they are few.
	Values *Texts `json:"values,omitempty"`
}

// IsOrdered reports whether a type is one of numbers or times, whose domain has bounds.
func IsOrdered(sqlType string) bool {
	isTimestamp := strings.HasPrefix(sqlType, "TIMESTAMP") && !strings.HasSuffix(sqlType, "]")
	return plain.Numeric(sqlType) || sqlType == "DATE" || isTimestamp
}

// Pairs are some combinations of the values of two columns, as text. Values[0][i] goes with Values[1][i].
type Pairs struct {
	Columns [2]string    `json:"columns"`
	Values  [2][]*string `json:"values"`
}

// Domain returns that of a column, or the zero value if none was recorded.
func (d *Design) Domain(column string) Domain {
	if i := slices.IndexFunc(d.Domains, func(domain Domain) bool { return domain.Column == column }); i >= 0 {
		return d.Domains[i]
	}
	return Domain{}
}

// Texts lists some values as text, with nil for NULL. It stays JSON until it is read, since a query reads the values
// of few columns, and decoding those of a hundred would take half as long as the query itself.
type Texts struct {
	encoded json.RawMessage
	decode  sync.Once
	values  []*string
}

// NewTexts returns a list of values, or nil if there are none.
func NewTexts(values []*string) *Texts {
	if len(values) == 0 {
		return nil
	}

	encoded, _ := json.Marshal(values) // Texts cannot fail.
	return &Texts{encoded: encoded}
}

// All returns the values, and nil for a nil list. The caller must not change them.
func (t *Texts) All() []*string {
	if t == nil {
		return nil
	}

	t.decode.Do(func() { _ = json.Unmarshal(t.encoded, &t.values) }) // Only NewTexts writes this JSON.
	return t.values
}

// MarshalJSON implements json.Marshaler.
func (t *Texts) MarshalJSON() ([]byte, error) { return t.encoded, nil }

// UnmarshalJSON implements json.Unmarshaler.
func (t *Texts) UnmarshalJSON(text []byte) error {
	t.encoded = slices.Clone(text)
	return nil
}
