package bind

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// maxPivotColumns bounds the aggregates that a PIVOT becomes, each of which tests every row.
const maxPivotColumns = 500

// pivotColumn is one of the values that PIVOT makes a column of, or a combination of several.
type pivotColumn struct {
	name string
	// matches holds the conditions on the rows that have the value.
	matches []*algebra.Expr
}

// fromPivot binds PIVOT or UNPIVOT.
func (b *binder) fromPivot(node *syntax.Table, outer *scope, env environment) (relation, error) {
	input, err := b.pivotInput(node.Source, outer, env)
	if err != nil {
		return relation{}, err
	}
	source, err := b.newSource()
	if err != nil {
		return relation{}, err
	}

	s := b.newScope(input.fields, outer, env)
	s.fieldsRead = map[int]bool{}
	if len(node.UnpivotValues) > 0 {
		source.Query, err = s.unpivot(node, input)
	} else {
		source.Query, err = s.pivot(node, input)
	}
	if err != nil {
		return relation{}, err
	}
	return expose(source, []string{node.Alias}, outputNames(source.Query), node.Aliases), nil
}

// pivotInput binds what is pivoted. Its fields are those of SELECT *, which have no qualifiers.
func (b *binder) pivotInput(node *syntax.Table, outer *scope, env environment) (relation, error) {
	input, err := b.from(node, outer, env)
	if err != nil {
		return relation{}, err
	}
	outputs, err := b.newScope(input.fields, outer, env).star(&syntax.Expr{})
	if err != nil {
		return relation{}, err
	}

	input.fields = nil
	for i, name := range numberDuplicates(outputNames(&algebra.Query{Select: outputs})) {
		input.fields = append(input.fields, field{name: name, expr: outputs[i].Expr})
	}
	return input, nil
}

// pivot returns a grouped block with an aggregate for each column.
//
//	PIVOT t ON kind IN ('a', 'b') USING sum(x) GROUP BY k
//
//	SELECT k, sum(x) FILTER (kind = 'a') AS a, sum(x) FILTER (kind = 'b') AS b FROM t GROUP BY k
func (s *scope) pivot(node *syntax.Table, input relation) (*algebra.Query, error) {
	columns, err := s.pivotColumns(node)
	if err != nil {
		return nil, err
	}
	measures, err := s.operands(node.Aggregates)
	if err != nil {
		return nil, err
	}
	suffixes, err := s.pivotSuffixes(node)
	if err != nil {
		return nil, err
	}

	q := &algebra.Query{From: input.sources, Where: input.where, Grouped: true}
	q.Select, err = s.pivotKeys(node.Groups)
	if err != nil {
		return nil, err
	}
	q.Keys = outputExprs(q)

	for _, column := range columns {
		for i, measure := range measures {
			filtered, err := s.onlyWhere(measure, column.matches)
			if err != nil {
				return nil, err
			}
			q.Select = append(q.Select, algebra.Output{Name: column.name + suffixes[i], Expr: filtered})
		}
	}
	return s.canonicalize(q)
}

// pivotKeys returns the named columns, or if none is named all that the PIVOT has not read.
func (s *scope) pivotKeys(names []string) ([]algebra.Output, error) {
	var keys []algebra.Output
	for _, name := range names {
		found := findFields(s.fields, nil, name)
		if len(found) != 1 {
			return nil, noPlanForm("the name " + name)
		}
		keys = append(keys, algebra.Output{Name: s.fields[found[0]].name, Expr: s.fields[found[0]].expr})
	}

	for i, f := range s.fields {
		if len(names) == 0 && !s.fieldsRead[i] {
			keys = append(keys, algebra.Output{Name: f.name, Expr: f.expr})
		}
	}
	return keys, nil
}

// onlyWhere returns an expression of USING with a FILTER on its aggregate. It must have one, and no column outside it.
// One that has a FILTER already has no plan form, since DuckDB heeds that only in a PIVOT of many columns.
func (s *scope) onlyWhere(measure *algebra.Expr, conditions []*algebra.Expr) (*algebra.Expr, error) {
	filter := conditions[0]
	if len(conditions) > 1 {
		filter = algebra.Op("AND", conditions...)
	}

	aggregates, valid := 0, true
	filtered := measure.Replace(func(e *algebra.Expr) *algebra.Expr {
		valid = valid && e.Kind != algebra.KindColumn && e.Kind != algebra.KindWindow && e.From == nil
		if e.Kind != algebra.KindAggregate {
			return nil
		}

		aggregates++
		valid = valid && e.Filter == nil
		aggregate := *e
		aggregate.Filter = filter
		return &aggregate
	})

	if aggregates != 1 || !valid {
		return nil, noPlanForm("this aggregate of a PIVOT")
	}
	return filtered, s.countInlined(filtered, 1)
}

// pivotSuffixes returns what each aggregate adds to the name of a column, such as _total or _sum(x).
// The only one adds nothing, unless it has an alias.
func (s *scope) pivotSuffixes(node *syntax.Table) ([]string, error) {
	suffixes := make([]string, len(node.Aggregates))
	for i, aggregate := range node.Aggregates {
		switch {
		case aggregate.Alias != "":
			suffixes[i] = "_" + aggregate.Alias
		case len(node.Aggregates) > 1:
			text, err := syntax.UnparseAggregate(s.ctx, s.cat, node.Span.Of(s.env.tree), i)
			if err != nil {
				return nil, err
			}
			suffixes[i] = "_" + text
		}
	}
	return suffixes, nil
}

// pivotColumns returns each combination of the values of the ON clauses. Those of the last change fastest.
func (s *scope) pivotColumns(node *syntax.Table) ([]pivotColumn, error) {
	columns := []pivotColumn{{}}
	for _, on := range node.Pivots {
		values, err := s.pivotValues(on)
		if err != nil {
			return nil, err
		}
		if len(columns)*len(values)*len(node.Aggregates) > maxPivotColumns {
			return nil, noPlanForm("a PIVOT into so many columns")
		}

		var combined []pivotColumn
		for _, column := range columns {
			for _, value := range values {
				if column.name == "" && value.name == "" { // No name is empty, so DuckDB shows the quotes.
					value.name = "''"
				}
				combined = append(combined, column.and(value))
			}
		}
		columns = combined
	}

	if len(columns) == 0 || len(node.Pivots) == 0 || len(node.Aggregates) == 0 {
		return nil, noPlanForm("a PIVOT without values or aggregates")
	}
	return columns, nil
}

// and returns the column of the rows that have both values.
func (c pivotColumn) and(other pivotColumn) pivotColumn {
	if c.name != "" {
		other.name = c.name + "_" + other.name
	}
	return pivotColumn{name: other.name, matches: slices.Concat(c.matches, other.matches)}
}

// pivotValues binds one ON clause with its IN list.
func (s *scope) pivotValues(on syntax.Pivot) ([]pivotColumn, error) {
	operands, err := s.operands(on.Exprs)
	if err != nil {
		return nil, err
	}

	var values []pivotColumn
	for _, entry := range on.Entries {
		texts, ok := entryTexts(entry)
		if !ok || len(texts) != len(operands) {
			return nil, noPlanForm("this value of a PIVOT")
		}

		var value pivotColumn
		for i, text := range texts {
			value = value.and(hasText(operands[i], text))
		}
		value.name = cmp.Or(entry.Alias, value.name)
		values = append(values, value)
	}
	return values, nil
}

// hasText returns the column of the rows in which an operand has a value, which is nil for NULL.
// DuckDB compares them as text, so the DOUBLE 1 matches 1.0 and not 1.
func hasText(operand *algebra.Expr, text *string) pivotColumn {
	if text == nil {
		return pivotColumn{name: "NULL", matches: []*algebra.Expr{algebra.Op("IS NULL", operand)}}
	}

	match := algebra.Op("=", algebra.Cast(operand, "VARCHAR"), algebra.Text(*text))
	switch {
	case operand.Kind != algebra.KindColumn:
	case operand.Type == "VARCHAR":
		match = algebra.Op("=", operand, algebra.Text(*text))
	case slices.Contains(signedIntegers, operand.Type) && isPlainInteger(*text):
		match = algebra.Op("=", operand, algebra.Number(*text))
	}
	return pivotColumn{name: *text, matches: []*algebra.Expr{match}}
}

var signedIntegers = []string{"TINYINT", "SMALLINT", "INTEGER", "BIGINT"}

// isPlainInteger reports whether text is a whole number as DuckDB would write it.
func isPlainInteger(text string) bool {
	n, err := strconv.ParseInt(text, 10, 64)
	return err == nil && strconv.FormatInt(n, 10) == text
}

// entryTexts returns the values of an item of the IN list as text, or false if that takes the engine.
func entryTexts(entry syntax.PivotEntry) ([]*string, bool) {
	var texts []*string
	for _, name := range entry.Names { // A bare name stands for itself.
		text, ok := name.Value.(string)
		if !ok {
			return nil, false
		}
		texts = append(texts, &text)
	}
	if entry.Expr == nil {
		return texts, true
	}

	parts := []*syntax.Expr{entry.Expr}
	if entry.Expr.Function == "row" {
		parts = argumentsOf(entry.Expr)
	}
	for _, part := range parts {
		text, ok := constantText(part)
		if !ok {
			return nil, false
		}
		texts = append(texts, text)
	}
	return texts, true
}

// These match constants that DuckDB writes just as they stand.
var (
	plainDecimal = regexp.MustCompile(`^(0|-?[1-9]\d{0,17})\.\d{1,18}$`)
	plainDate    = regexp.MustCompile(`^[1-9]\d{3}-\d\d-\d\d$`)
)

// constantText returns a constant cast to text, which is nil for NULL. It reports false if that takes the engine.
func constantText(node *syntax.Expr) (*string, bool) {
	if node.Class == "CAST" && typeName(node.TypeExpr) == "DATE" && node.Child != nil {
		text := node.Child.Literal.Text
		return &text, plainDate.MatchString(text)
	}

	text := node.Literal.Text
	switch node.Literal.Kind {
	case "NULL_LITERAL":
		return nil, true
	case "STRING":
		return &text, true
	case "BOOLEAN":
		text = strings.ToLower(text)
		return &text, true
	}
	return &text, isPlainInteger(text) || plainDecimal.MatchString(text)
}
