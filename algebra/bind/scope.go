package bind

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// field is a column that a FROM clause makes visible.
type field struct {
	// qualifier is an alias, or a table's database, schema and name.
	qualifier []string
	name      string
	expr      *algebra.Expr
	// unqualified, if set, is what the bare name means after a RIGHT JOIN with USING.
	unqualified *algebra.Expr
	// joined marks the right copy of a USING column while its join is bound;
	// afterwards it is qualifiedOnly.
	joined, qualifiedOnly bool
	// hidden leaves it out of a star.
	hidden bool
}

func (f field) value(qualifier []string) *algebra.Expr {
	if len(qualifier) == 0 && f.unqualified != nil {
		return f.unqualified
	}
	return f.expr
}

func (f field) under(qualifier []string) bool {
	own := f.qualifier
	switch {
	case len(qualifier) == 0:
		return !f.qualifiedOnly
	case len(qualifier) == 2 && len(own) == 3 && strings.EqualFold(qualifier[0], own[0]) && strings.EqualFold(qualifier[1], own[2]):
		return true
	}
	return len(qualifier) <= len(own) && slices.EqualFunc(qualifier, own[len(own)-len(qualifier):], strings.EqualFold)
}

func matching(fields []field, qualifier []string, name string) []int {
	var found []int
	for i, f := range fields {
		if strings.EqualFold(f.name, name) && f.under(qualifier) {
			found = append(found, i)
		}
	}
	return found
}

// scope is what column names mean in one block.
type scope struct {
	*binder
	env    environment
	outer  *scope
	fields []field
	// aliases holds the select items by their alias in lower case, which other clauses may use.
	aliases map[string][]*syntax.Expr
	// bound holds the items bound so far, and nil for one being bound.
	bound map[*syntax.Expr]*algebra.Expr
	// grouped is true in HAVING outside aggregates, where an alias comes
	// before a column that is not among the keys.
	grouped   bool
	keys      []*algebra.Expr
	variables []string
}

var keywords = []string{"current_date", "current_time", "current_timestamp", "localtime", "localtimestamp"}

// column resolves a dotted name. Parts after the column are fields of a struct.
func (s *scope) column(path []string) (*algebra.Expr, error) {
	for at := s; at != nil; at = at.outer {
		e, rest, err := at.own(path)
		if err != nil {
			return nil, err
		}
		if e == nil {
			continue
		}
		if err := s.countInlined(e, s.depth); err != nil {
			return nil, err
		}
		if at != s && e.HasAggregate() {
			return nil, unbound("an outer query's aggregate in a subquery")
		}
		for _, name := range rest {
			e = algebra.Call("struct_extract", e, algebra.Text(name))
		}
		return e, nil
	}
	if name := strings.ToLower(path[0]); len(path) == 1 && slices.Contains(keywords, name) {
		return &algebra.Expr{Kind: algebra.KindKeyword, Name: name}, nil
	}
	return nil, unbound("the name " + strings.Join(path, "."))
}

// own resolves a name in this scope alone, and returns the parts left over.
func (s *scope) own(path []string) (*algebra.Expr, []string, error) {
	if i := slices.IndexFunc(s.variables, func(v string) bool { return strings.EqualFold(v, path[0]) }); i >= 0 {
		return &algebra.Expr{Kind: algebra.KindVariable, Name: s.variables[i]}, path[1:], nil
	}
	item := s.aliased(path[0])
	for i := min(len(path), 4) - 1; i >= 0; i-- {
		found := matching(s.fields, path[:i], path[i])
		if len(found) > 1 {
			return nil, nil, unbound("the ambiguous name " + strings.Join(path, "."))
		}
		if len(found) == 1 {
			e := s.fields[found[0]].value(path[:i])
			if i == 0 && s.grouped && item != nil && !slices.ContainsFunc(s.keys, e.Equal) {
				break
			}
			return e, path[i+1:], nil
		}
	}
	if item == nil {
		return nil, nil, nil
	}
	e, err := s.item(item)
	return e, path[1:], err
}

func byAlias(items []*syntax.Expr) map[string][]*syntax.Expr {
	aliases := map[string][]*syntax.Expr{}
	for _, item := range items {
		alias := strings.ToLower(item.Alias)
		aliases[alias] = append(aliases[alias], item)
	}
	return aliases
}

// aliased returns the last select item with this alias that is not being bound.
func (s *scope) aliased(name string) *syntax.Expr {
	for _, item := range slices.Backward(s.aliases[strings.ToLower(name)]) {
		if e, started := s.bound[item]; strings.EqualFold(item.Alias, name) && (!started || e != nil) {
			return item
		}
	}
	return nil
}

// item binds a select item once.
func (s *scope) item(node *syntax.Expr) (*algebra.Expr, error) {
	if e := s.bound[node]; e != nil {
		return e, nil
	}
	if s.bound == nil {
		s.bound = map[*syntax.Expr]*algebra.Expr{}
	}
	s.bound[node] = nil
	e, err := s.expr(node)
	s.bound[node] = e
	return e, err
}

// outputs binds the select list.
func (s *scope) outputs(items []*syntax.Expr) ([]algebra.Output, error) {
	var out []algebra.Output
	for _, node := range items {
		if node.Class == "STAR" {
			expanded, err := s.star(node)
			if err != nil {
				return nil, err
			}
			out = append(out, expanded...)
			continue
		}
		e, err := s.item(node)
		if err != nil {
			return nil, err
		}
		out = append(out, algebra.Output{Name: s.outputName(node), Expr: e})
	}
	return out, nil
}

func (s *scope) star(node *syntax.Expr) ([]algebra.Output, error) {
	if node.Pattern || node.Body != nil || len(node.Rename)+len(node.QualifiedExclude) > 0 {
		return nil, unbound("COLUMNS, RENAME or a qualified EXCLUDE")
	}
	var qualifier []string
	if node.Relation != "" {
		qualifier = []string{node.Relation}
	}
	for _, name := range node.Exclude {
		if len(matching(s.fields, qualifier, name)) == 0 {
			return nil, unbound("the name " + name)
		}
	}
	var out []algebra.Output
	for _, f := range s.fields {
		if f.hidden || !f.under(qualifier) || slices.ContainsFunc(node.Exclude, func(name string) bool { return strings.EqualFold(name, f.name) }) {
			continue
		}
		o := algebra.Output{Name: f.name, Expr: f.value(qualifier)}
		for _, r := range node.Replace {
			if strings.EqualFold(r.Name, f.name) {
				var err error
				if o.Expr, err = s.expr(r.Expr); err != nil {
					return nil, err
				}
			}
		}
		if err := s.countInlined(o.Expr, 1); err != nil {
			return nil, err
		}
		out = append(out, o)
	}
	if len(out) == 0 {
		return nil, unbound(node.Relation + ".*")
	}
	return out, nil
}
