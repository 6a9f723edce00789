package eligibility

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
)

// Keys verifies keys in the data. A name is never taken as proof.
type Keys interface {
	// Unique reports whether no two rows of the table share these columns' values.
	Unique(ctx context.Context, t *algebra.Table, columns []string) (bool, error)
}

// Closure is what some values determine in the joined rows of a block, by the functional dependencies that its
// equalities and verified keys induce.
//
// In sales JOIN shops ON sales.shop = shops.id, a row of sales determines shops.id by the equality. If no two shops
// share an id, that in turn determines the row of shops, and the closure is complete.
type Closure struct {
	keys  Keys
	names backend.Names
	q     *algebra.Query

	// values are determined, and so are the rows of the sources whose IDs are in rows.
	values []*expr
	rows   map[int]bool
	// proof lists the dependencies in the order of their use, as (a)-->(b,c).
	proof []string
}

// NewClosure starts from nothing but the columns of outer blocks. names serve only to write the proof, and may be nil.
func NewClosure(keys Keys, names backend.Names, q *algebra.Query) *Closure {
	return &Closure{keys: keys, names: names, q: q, rows: map[int]bool{}}
}

// Complete reports whether the whole joined row is determined.
func (c *Closure) Complete() bool { return len(c.rows) == len(c.q.From) }

// Add takes some values as given, and the row of a source unless that is nil. It then follows the dependencies until
// nothing more follows, or the closure is complete.
func (c *Closure) Add(ctx context.Context, row *algebra.Source, values ...*algebra.Expr) error {
	c.values = append(c.values, values...)
	if row != nil {
		c.addRow(row, "(unit)")
	}

	for !c.Complete() {
		newColumns := c.followEqualities()
		newRows, err := c.followKeys(ctx)
		if err != nil {
			return err
		}
		if !newColumns && !newRows {
			break
		}
	}
	return nil
}

// addRowThenValues adds a row, and then some values. So the proof uses the values only where the row is not enough.
func (c *Closure) addRowThenValues(ctx context.Context, row *algebra.Source, values []*expr) error {
	if err := c.Add(ctx, row); err != nil {
		return err
	}
	return c.Add(ctx, nil, values...)
}

// addRow marks a source's row as determined. cause is the left side of the dependency in the proof.
func (c *Closure) addRow(s *algebra.Source, cause string) {
	c.rows[s.ID] = true
	c.proof = append(c.proof, cause+"-->("+c.names[s.ID]+".*)")
}

// followEqualities adds each column that WHERE equates with a determined value, and reports whether there was one.
func (c *Closure) followEqualities() (grew bool) {
	for _, condition := range c.q.Where {
		column, value := c.equatedColumn(condition)
		if column == nil {
			continue
		}
		c.values = append(c.values, column)
		c.proof = append(c.proof, tuple(c.names, value)+"-->"+tuple(c.names, column))
		grew = true
	}
	return grew
}

// followKeys adds the row of each source whose determined columns are a key, and reports whether there was one.
func (c *Closure) followKeys(ctx context.Context) (grew bool, err error) {
	for _, s := range c.q.From {
		if c.determinesRow(s) {
			continue
		}

		columns := c.determinedColumns(s)
		isKey, err := c.isKey(ctx, s, columns)
		if err != nil {
			return false, err
		}
		if isKey {
			c.addRow(s, tuple(c.names, columns...))
			grew = true
		}
	}
	return grew, nil
}

func (c *Closure) determinesRow(s *algebra.Source) bool { return c.rows[s.ID] }

func (c *Closure) determinesAll(exprs []*expr) bool { return all(exprs, c.determines) }

// determines reports whether an expression's value is determined.
func (c *Closure) determines(e *expr) bool {
	switch {
	case slices.ContainsFunc(c.values, e.Equal):
		return true
	case e.Kind == algebra.KindColumn:
		ofThisBlock := slices.ContainsFunc(c.q.From, func(s *algebra.Source) bool { return s.ID == e.Source })
		return c.rows[e.Source] || !ofThisBlock
	case e.From != nil, e.Kind == algebra.KindAggregate:
		return false
	}
	return c.determinesAll(e.Args)
}

// equatedColumn returns the column that an equality newly determines, and the value that does so, or else nil.
func (c *Closure) equatedColumn(condition *expr) (column, value *expr) {
	if !condition.Is(algebra.KindOperator, "=") {
		return nil, nil
	}

	for i, side := range condition.Args {
		other := condition.Args[1-i]
		isNewColumn := side.Kind == algebra.KindColumn && !c.determines(side)
		if isNewColumn && c.determines(other) && ComparesExactly(side, other) {
			return side, other
		}
	}
	return nil, nil
}

// determinedColumns returns those of a source, each once.
func (c *Closure) determinedColumns(s *algebra.Source) []*expr {
	values := c.values
	if s.Left {
		values = c.matchedColumns(s)
	}

	var columns []*expr
	for _, e := range values {
		if e.IsColumnOf(s) && !slices.ContainsFunc(columns, e.Equal) {
			columns = append(columns, e)
		}
	}
	return columns
}

// matchedColumns returns the columns that ON determines in the optional side of an outer join, if that has a match.
// It returns none unless it is determined whether there is a match: the side could else be a row or NULLs.
func (c *Closure) matchedColumns(optional *algebra.Source) []*expr {
	undetermined := func(e *expr) bool {
		ofOtherSide := e.Kind == algebra.KindColumn && e.Source != optional.ID
		return e.From != nil || ofOtherSide && !c.determines(e)
	}

	var columns []*expr
	for _, condition := range optional.On {
		if condition.Contains(undetermined) {
			return nil
		}
		if column, _ := c.equatedColumn(condition); column != nil {
			columns = append(columns, column)
		}
	}
	return columns
}

// isKey reports whether no two rows of the source share these columns' values.
func (c *Closure) isKey(ctx context.Context, s *algebra.Source, columns []*expr) (bool, error) {
	switch {
	case s.Left && len(columns) == 0:
		return false, nil
	case s.Query != nil:
		return c.isKeyOfSubquery(s.Query, columns), nil
	case s.Table == nil, s.Table.Place == algebra.Inline, len(columns) == 0:
		return false, nil
	}

	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = column.Name
	}
	return c.keys.Unique(ctx, s.Table, names)
}

// isKeyOfSubquery reports whether the columns hold all group keys of a subquery whose outer values are determined.
func (c *Closure) isKeyOfSubquery(q *algebra.Query, columns []*expr) bool {
	amongColumns := func(key *expr) bool {
		return slices.ContainsFunc(columns, func(e *expr) bool { return q.Select[e.Position()].Expr.Equal(key) })
	}
	return q.Grouped && all(q.Keys, amongColumns) && c.determinesAll(q.Free())
}

// tuple writes one side of a dependency, as in (t.a,t.b). It leaves constants out.
func tuple(names backend.Names, exprs ...*expr) string {
	var texts []string
	for _, e := range exprs {
		if !e.Constant() {
			texts = append(texts, names.Expr(e))
		}
	}
	return "(" + strings.Join(texts, ",") + ")"
}

// ComparesExactly reports whether an equality needs no cast that could merge two values of the column, as '1' and '01'
// merge when they are compared with a number.
func ComparesExactly(column, other *algebra.Expr) bool {
	sameType := column.Type != "" && column.Type == other.Type
	return other.Kind == algebra.KindString || sameType || isSignedInteger(column) && isSignedInteger(other)
}

var integerLiteral = regexp.MustCompile(`^-?\d+$`)

func isSignedInteger(e *expr) bool {
	switch e.Type {
	case "TINYINT", "SMALLINT", "INTEGER", "BIGINT":
		return true
	}
	return e.Kind == algebra.KindNumber && integerLiteral.MatchString(e.Name)
}
