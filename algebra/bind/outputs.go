package bind

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// outputs binds the select list.
func (s *scope) outputs(items []*syntax.Expr) ([]algebra.Output, error) {
	var outputs []algebra.Output
	for _, node := range items {
		if node.Class == "STAR" {
			expanded, err := s.star(node)
			if err != nil {
				return nil, err
			}
			outputs = append(outputs, expanded...)
			continue
		}

		e, err := s.item(node)
		if err != nil {
			return nil, err
		}
		outputs = append(outputs, algebra.Output{Name: s.outputName(node), Expr: e})
	}
	return outputs, nil
}

// outputExprs returns the expressions of a block's outputs.
func outputExprs(q *algebra.Query) []*algebra.Expr {
	var exprs []*algebra.Expr
	for _, output := range q.Select {
		exprs = append(exprs, output.Expr)
	}
	return exprs
}

// outputNames returns the names of a block's outputs.
func outputNames(q *algebra.Query) []string {
	names := make([]string, len(q.Select))
	for i, output := range q.Select {
		names[i] = output.Name
	}
	return names
}

// item binds a select item. It does so once, however often its alias is used.
func (s *scope) item(node *syntax.Expr) (*algebra.Expr, error) {
	if e := s.boundItems[node]; e != nil {
		return e, nil
	}
	if s.boundItems == nil {
		s.boundItems = map[*syntax.Expr]*algebra.Expr{}
	}

	s.boundItems[node] = nil // This hides its alias from the item itself.
	e, err := s.expr(node)
	s.boundItems[node] = e
	return e, err
}

// itemsByAlias indexes a select list by its aliases in lower case.
func itemsByAlias(items []*syntax.Expr) map[string][]*syntax.Expr {
	aliases := map[string][]*syntax.Expr{}
	for _, item := range items {
		alias := strings.ToLower(item.Alias)
		aliases[alias] = append(aliases[alias], item)
	}
	return aliases
}

// aliasedItem returns the last select item with this alias that is not being bound, or nil.
func (s *scope) aliasedItem(name string) *syntax.Expr {
	for _, item := range slices.Backward(s.aliases[strings.ToLower(name)]) {
		e, started := s.boundItems[item]
		beingBound := started && e == nil
		if strings.EqualFold(item.Alias, name) && !beingBound {
			return item
		}
	}
	return nil
}

// star expands * or t.*, with its EXCLUDE and REPLACE.
func (s *scope) star(node *syntax.Expr) ([]algebra.Output, error) {
	if node.Pattern || node.Body != nil || len(node.Rename) > 0 || len(node.QualifiedExclude) > 0 {
		return nil, noPlanForm("COLUMNS, RENAME or a qualified EXCLUDE")
	}

	var qualifier []string
	if node.Relation != "" {
		qualifier = []string{node.Relation}
	}
	for _, name := range node.Exclude {
		if len(findFields(s.fields, qualifier, name)) == 0 {
			return nil, noPlanForm("the name " + name)
		}
	}

	var outputs []algebra.Output
	for _, f := range s.fields {
		if f.hidden || !f.visibleAs(qualifier) || slices.ContainsFunc(node.Exclude, f.hasName) {
			continue
		}

		e, err := s.starValue(node, f, qualifier)
		if err != nil {
			return nil, err
		}
		outputs = append(outputs, algebra.Output{Name: f.name, Expr: e})
	}

	if len(outputs) == 0 {
		return nil, noPlanForm(node.Relation + ".*")
	}
	return outputs, nil
}

// starValue returns what a star gives for a field: its value, unless REPLACE gives another.
func (s *scope) starValue(star *syntax.Expr, f field, qualifier []string) (*algebra.Expr, error) {
	value := f.value(qualifier)
	for _, replacement := range star.Replace {
		if !f.hasName(replacement.Name) {
			continue
		}

		replaced, err := s.expr(replacement.Expr)
		if err != nil {
			return nil, err
		}
		value = replaced
	}
	return value, s.countInlined(value, 1)
}
