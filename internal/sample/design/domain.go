package design

import "slices"

// Domain is what the draw saw of a column in the whole table.
type Domain struct {
	Column string `json:"column"`
	// Least and Greatest are set, as text, for a number or a time that is not always NULL.
	Least    *string `json:"least,omitempty"`
	Greatest *string `json:"greatest,omitempty"`
	// Values lists all values as text, with nil for NULL, if they are few.
	Values []*string `json:"values,omitempty"`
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
