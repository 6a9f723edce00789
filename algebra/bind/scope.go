package bind

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// maxQualifiers is the number of parts before the column in database.schema.table.column.
const maxQualifiers = 3

// field is a column that a FROM clause makes visible.
type field struct {
	// qualifier is an alias, or a table's database, schema and name.
	qualifier []string
	name      string
	expr      *algebra.Expr
	// unqualified, if set, is what the bare name means after a RIGHT or FULL JOIN with USING.
	unqualified *algebra.Expr
	// qualifiedOnly marks the right copy of a USING column, which a bare name or star does not reach.
	qualifiedOnly bool
	// hidden leaves it out of a star.
	hidden bool
}

func (f field) hasName(name string) bool { return strings.EqualFold(f.name, name) }

// value returns what the field means when it is named with this qualifier, which may be empty.
func (f field) value(qualifier []string) *algebra.Expr {
	if len(qualifier) == 0 && f.unqualified != nil {
		return f.unqualified
	}
	return f.expr
}

// visibleAs reports whether the field can be named with this qualifier, which may be empty.
func (f field) visibleAs(qualifier []string) bool {
	own := f.qualifier
	if len(qualifier) == 0 {
		return !f.qualifiedOnly
	}

	if len(qualifier) == 2 && len(own) == maxQualifiers {
		withoutSchema := []string{own[0], own[2]}
		if slices.EqualFunc(qualifier, withoutSchema, strings.EqualFold) {
			return true
		}
	}

	omitted := len(own) - len(qualifier)
	return omitted >= 0 && slices.EqualFunc(qualifier, own[omitted:], strings.EqualFold)
}

// findFields returns the positions of the fields that a name with this qualifier may mean.
func findFields(fields []field, qualifier []string, name string) []int {
	var found []int
	for i, f := range fields {
		if f.hasName(name) && f.visibleAs(qualifier) {
			found = append(found, i)
		}
	}
	return found
}

// scope is what column names mean in one block. Its methods bind that block's expressions.
type scope struct {
	*binder
	env environment
	// outer is the scope of the block around this one, if any.
	outer  *scope
	fields []field

	// aliases holds the select items by their alias in lower case, which other clauses may use.
	aliases map[string][]*syntax.Expr
	// boundItems holds the select items bound so far, and nil for one being bound.
	boundItems map[*syntax.Expr]*algebra.Expr

	// inHaving is true in HAVING outside aggregates, where an alias comes before a column that is not among the keys.
	inHaving bool
	keys     []*algebra.Expr

	// enclosure, if set, is the source that has been put around the FROM clause of a block with grouping sets.
	enclosure *algebra.Source
	// callsGrouping is true once GROUPING() has been bound.
	callsGrouping bool

	// variables names those of the lambdas being bound, the innermost first.
	variables []string
	// macro is the call whose body is being bound, if any. Its parameters then take the place of all other names.
	macro *macroCall
	// fieldsRead, unless it is nil, records the positions of the fields that have been named.
	fieldsRead map[int]bool
}

func (b *binder) newScope(fields []field, outer *scope, env environment) *scope {
	return &scope{binder: b, env: env, outer: outer, fields: fields}
}

// valueKeywords lists the keywords that are parsed as columns, and have a value if there is no such column.
var valueKeywords = []string{"current_date", "current_time", "current_timestamp", "localtime", "localtimestamp"}

const errOuterAggregate = noPlanForm("an outer query's aggregate in a subquery")

// column resolves a dotted name, here or else in an outer block. Parts after the column are fields of a struct.
func (s *scope) column(path []string) (*algebra.Expr, error) {
	s.namesRead = append(s.namesRead, path)
	argumentStart := len(s.namesRead)

	for owner := s; owner != nil; owner = owner.outer {
		e, rest, err := owner.resolve(path)
		if err != nil {
			return nil, err
		}
		if e == nil {
			continue
		}

		if err := s.countInlined(e, s.depth); err != nil {
			return nil, err
		}
		if owner != s && e.HasAggregate() {
			return nil, errOuterAggregate
		}
		if owner.macro != nil && s.captures(owner, s.namesRead[argumentStart:]) {
			return nil, noPlanForm("the macro " + owner.macro.name + ", whose body hides a name in its argument,")
		}

		for _, name := range rest {
			e = algebra.Call("struct_extract", e, algebra.Text(name))
		}
		return e, nil
	}

	if name := strings.ToLower(path[0]); len(path) == 1 && slices.Contains(valueKeywords, name) {
		return algebra.Keyword(name), nil
	}
	return nil, noPlanForm("the name " + strings.Join(path, "."))
}

// resolve looks a dotted name up in this scope alone: as a lambda variable, then a field, then an alias.
// It returns nil if it is none of these, and else also the parts of the name that are left over.
func (s *scope) resolve(path []string) (e *algebra.Expr, rest []string, err error) {
	for _, variable := range s.variables {
		if strings.EqualFold(variable, path[0]) {
			return &algebra.Expr{Kind: algebra.KindVariable, Name: variable}, path[1:], nil
		}
	}

	if s.macro != nil {
		e, err = s.parameter(path[0])
		return e, path[1:], err
	}

	column, qualifiers, err := s.resolveField(path)
	if err != nil {
		return nil, nil, err
	}
	item := s.aliasedItem(path[0])

	if column != nil {
		aliasWins := item != nil && qualifiers == 0 && s.inHaving && !slices.ContainsFunc(s.keys, column.Equal)
		if !aliasWins {
			return column, path[qualifiers+1:], nil
		}
	}
	if item == nil {
		return nil, nil, nil
	}

	e, err = s.item(item)
	return e, path[1:], err
}

// resolveField returns the value of the field that a dotted name starts with, or nil, and the number of its qualifiers.
// The most qualifiers win, so a.b is the column b of a table a before it is the member b of a struct a.
func (s *scope) resolveField(path []string) (*algebra.Expr, int, error) {
	for n := min(len(path)-1, maxQualifiers); n >= 0; n-- {
		qualifier := path[:n]
		found := findFields(s.fields, qualifier, path[n])
		if len(found) > 1 {
			return nil, 0, noPlanForm("the ambiguous name " + strings.Join(path, "."))
		}
		if len(found) == 1 {
			if s.fieldsRead != nil {
				s.fieldsRead[found[0]] = true
			}
			return s.fields[found[0]].value(qualifier), n, nil
		}
	}
	return nil, 0, nil
}
