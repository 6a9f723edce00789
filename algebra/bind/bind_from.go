package bind

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// environment is what table names mean at one place in a query.
type environment struct {
	ctes []cte
	// view is the view being inlined, if any.
	view *algebra.Table
	// tree is the JSON of that view, or else of the statement.
	tree []byte
}

type cte struct {
	syntax.CTE
	outer *scope
}

func (env environment) with(defs []syntax.CTE, outer *scope) environment {
	env.ctes = slices.Clip(env.ctes)
	for _, def := range defs {
		env.ctes = append(env.ctes, cte{def, outer})
	}
	return env
}

// relation is a bound FROM clause, or a part of one.
type relation struct {
	sources []*algebra.Source
	where   []*algebra.Expr
	fields  []field
}

func (b *binder) from(node *syntax.Table, outer *scope, env environment) (relation, error) {
	switch {
	case node == nil || node.Type == "EMPTY":
		return relation{}, nil
	case node.Sample != nil:
		return relation{}, unbound("TABLESAMPLE")
	case node.At != nil:
		return relation{}, unbound("AT")
	}
	switch node.Type {
	case "JOIN":
		return b.join(node, outer, env)
	case "BASE_TABLE":
		return b.named(node, env)
	case "SUBQUERY":
		source, names, err := b.subquery(node.Subquery.Node, outer, env)
		if err != nil {
			return relation{}, err
		}
		return expose(source, []string{node.Alias}, names, node.Aliases), nil
	case "TABLE_FUNCTION":
		return b.external(node, node.Function.Function, env)
	}
	return relation{}, unbound(strings.ReplaceAll(node.Type, "_", " ") + " in FROM")
}

// named binds a CTE, view or table.
func (b *binder) named(node *syntax.Table, env environment) (relation, error) {
	path := node.Name.Path
	qualifier := path
	if node.Alias != "" {
		qualifier = []string{node.Alias}
	}
	for i, c := range slices.Backward(env.ctes) {
		if len(path) == 1 && strings.EqualFold(c.Name, path[0]) {
			source, names, err := b.subquery(c.Value.Query, c.outer, environment{env.ctes[:i], env.view, env.tree})
			if err != nil {
				return relation{}, err
			}
			copy(names, c.Value.Aliases)
			return expose(source, qualifier, names, node.Aliases), nil
		}
	}
	table, err := b.cat.Lookup(b.ctx, path, env.view)
	if err != nil {
		return relation{}, err
	}
	if table == nil {
		return b.external(node, path[len(path)-1], env)
	}
	if node.Alias == "" {
		qualifier = []string{table.Database, table.Schema, table.Name}
	}
	source, err := b.scan(table)
	if err != nil {
		return relation{}, err
	}
	names := table.Names()
	if source.Query != nil && len(source.Query.Select) != len(names) {
		return relation{}, unbound("the view " + table.Name + ", whose tables have changed,")
	}
	r := expose(source, qualifier, names, node.Aliases)
	if b.complete && table.HasRowIDs() {
		r.fields = append(r.fields, field{qualifier: qualifier, name: "rowid", expr: &algebra.Expr{Kind: algebra.KindColumn, Source: source.ID, Name: "rowid"}, hidden: true})
	}
	return r, nil
}

// external binds a table function or a file as an opaque source.
func (b *binder) external(node *syntax.Table, name string, env environment) (relation, error) {
	source, err := b.newSource()
	if err != nil {
		return relation{}, err
	}
	var names []string
	if source.Opaque, names, err = b.opaque(syntax.SelectAll(node.Span.Of(env.tree)), env, unbound("reading from "+name)); err != nil {
		return relation{}, err
	}
	return expose(source, []string{cmp.Or(node.Alias, name)}, names, nil), nil
}

// scan returns a source for a table, or the inlined definition of a view.
func (b *binder) scan(table *algebra.Table) (*algebra.Source, error) {
	if table.View == "" || slices.Contains(b.whole, table) {
		source, err := b.newSource()
		if err == nil {
			source.Table = table
		}
		return source, err
	}
	stmt, err := b.definition(table)
	if err != nil {
		return nil, err
	}
	source, _, err := b.subquery(stmt.Node, nil, environment{view: table, tree: stmt.Tree})
	return source, err
}

// expose makes a source's columns visible. A subquery that only selects and
// joins is merged into its reader.
func expose(source *algebra.Source, qualifier, names, aliases []string) relation {
	copy(names, aliases)
	merged := source.Query != nil && source.Query.Mergeable()
	r := relation{sources: []*algebra.Source{source}}
	if merged {
		r.sources, r.where = source.Query.From, source.Query.Where
	}
	seen := make(map[string]int, len(names))
	for i, name := range names {
		f := field{qualifier: qualifier, name: name, expr: source.Column(i)}
		lower := strings.ToLower(name)
		if n := seen[lower]; n > 0 && name != "" {
			f.name += "_" + strconv.Itoa(n)
		}
		seen[lower]++
		if merged {
			f.expr = source.Query.Select[i].Expr
		}
		r.fields = append(r.fields, f)
	}
	return r
}

func (b *binder) join(node *syntax.Table, outer *scope, env environment) (relation, error) {
	if !slices.Contains([]string{"REGULAR", "CROSS", "NATURAL"}, node.RefType) {
		return relation{}, unbound(node.RefType + " JOIN")
	}
	full := b.complete && node.JoinType == "FULL" && node.On != nil
	if !full && !slices.Contains([]string{"INNER", "LEFT", "RIGHT", "SEMI", "ANTI"}, node.JoinType) {
		return relation{}, unbound(node.JoinType + " JOIN")
	}
	left, err := b.from(node.Left, outer, env)
	if err != nil {
		return relation{}, err
	}
	right, err := b.from(node.Right, &scope{binder: b, env: env, outer: outer, fields: left.fields}, env)
	if err != nil {
		return relation{}, err
	}
	kept, other := &left, &right
	if node.JoinType == "RIGHT" {
		kept, other = other, kept
	}
	if node.JoinType != "INNER" {
		if *other, err = b.enclose(*other); err != nil {
			return relation{}, err
		}
	}
	if full {
		if *kept, err = b.enclose(*kept); err != nil {
			return relation{}, err
		}
	}
	on, err := (&scope{binder: b, env: env, outer: outer, fields: slices.Concat(left.fields, right.fields)}).expr(node.On)
	if err != nil {
		return relation{}, err
	}
	conditions, err := joinUsing(node, left.fields, right.fields)
	if err != nil {
		return relation{}, err
	}
	conditions = append(conditions, conjuncts(on)...)

	out := relation{
		sources: slices.Concat(kept.sources, other.sources),
		where:   slices.Concat(left.where, right.where),
		fields:  mergeUsing(node.JoinType == "RIGHT", left.fields, right.fields),
	}
	switch node.JoinType {
	case "INNER":
		out.where = append(out.where, conditions...)
	case "LEFT", "RIGHT":
		other.sources[0].Left, other.sources[0].On = true, conditions
	case "FULL":
		other.sources[0].Left, other.sources[0].Full, other.sources[0].On = true, true, conditions
		return b.enclose(out)
	default:
		matches, err := b.newSource()
		if err != nil {
			return relation{}, err
		}
		matches.Query = &algebra.Query{From: right.sources, Where: conditions, Select: []algebra.Output{{Expr: algebra.Number("1")}}}
		test := &algebra.Expr{Kind: algebra.KindExists, From: matches}
		if node.JoinType == "ANTI" {
			test = algebra.Op("NOT", test)
		}
		out.sources, out.where, out.fields = left.sources, append(out.where, test), left.fields
	}
	return out, nil
}

// enclose makes one source of a relation, so that an outer join can turn all
// of its columns, constants too, into NULL.
func (b *binder) enclose(r relation) (relation, error) {
	computed := func(f field) bool { return f.expr.Kind != algebra.KindColumn || f.expr.Source != r.sources[0].ID }
	if len(r.sources) == 1 && len(r.where) == 0 && !slices.ContainsFunc(r.fields, computed) {
		return r, nil
	}
	source, err := b.newSource()
	if err != nil {
		return relation{}, err
	}
	source.Query = &algebra.Query{From: r.sources, Where: r.where}
	out := relation{sources: []*algebra.Source{source}, fields: slices.Clone(r.fields)}
	for i, f := range r.fields {
		source.Query.Select = append(source.Query.Select, algebra.Output{Name: f.name, Expr: f.expr})
		out.fields[i].expr = source.Column(i)
	}
	return out, nil
}

// joinUsing returns the equalities of USING or NATURAL, and marks the right
// side's columns as joined.
func joinUsing(node *syntax.Table, left, right []field) ([]*algebra.Expr, error) {
	names := node.Using
	if node.RefType == "NATURAL" {
		for _, f := range left {
			if !f.qualifiedOnly && !f.hidden && len(matching(right, nil, f.name)) > 0 {
				names = append(names, f.name)
			}
		}
		if len(names) == 0 {
			return nil, unbound("a NATURAL JOIN without a common column")
		}
	}
	var conditions []*algebra.Expr
	for _, name := range names {
		l, r := matching(left, nil, name), matching(right, nil, name)
		if len(l) != 1 || len(r) != 1 {
			return nil, unbound("USING (" + name + ")")
		}
		conditions = append(conditions, algebra.Op("=", left[l[0]].expr, right[r[0]].expr))
		right[r[0]].joined = true
	}
	return conditions, nil
}

// mergeUsing lists a join's columns. A USING column stands once, in the left
// side's place, with the value of the side that the join keeps.
func mergeUsing(keepRight bool, left, right []field) []field {
	fields := slices.Concat(left, right)
	for i, f := range right {
		if !f.joined {
			continue
		}
		fields[len(left)+i].joined, fields[len(left)+i].qualifiedOnly = false, true
		if keepRight {
			place := matching(left, nil, f.name)[0]
			fields[place].unqualified = f.value(nil)
		}
	}
	return fields
}
