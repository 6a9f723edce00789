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
	// ctes holds those in sight, the innermost last.
	ctes []cte
	// view is the view being inlined, if any.
	view *algebra.Table
	// tree is the JSON of that view or of the macro being inlined, or else of the statement.
	tree []byte
}

// cte is a definition of a WITH clause. It is bound anew wherever it is read.
type cte struct {
	syntax.CTE
	// outer holds the columns that are in sight where it is defined.
	outer *scope
	// tree is the JSON that holds it.
	tree []byte
}

// with returns the environment with the definitions of a WITH clause added.
func (env environment) with(definitions []syntax.CTE, outer *scope) environment {
	env.ctes = slices.Clip(env.ctes)
	for _, definition := range definitions {
		env.ctes = append(env.ctes, cte{definition, outer, env.tree})
	}
	return env
}

// findCTE returns the position of the innermost CTE that a dotted name means, or -1.
func (env environment) findCTE(path []string) int {
	if len(path) != 1 {
		return -1
	}

	for i, c := range slices.Backward(env.ctes) {
		if strings.EqualFold(c.Name, path[0]) {
			return i
		}
	}
	return -1
}

// relation is a bound FROM clause, or a part of one.
type relation struct {
	sources []*algebra.Source
	// where holds the conditions of its inner joins, and of the subqueries that were merged into it.
	where  []*algebra.Expr
	fields []field
}

// from binds a FROM clause, or one side of a join.
func (b *binder) from(node *syntax.Table, outer *scope, env environment) (relation, error) {
	switch {
	case node == nil || node.Type == "EMPTY":
		return relation{}, nil
	case node.Sample != nil:
		return relation{}, noPlanForm("TABLESAMPLE")
	case node.At != nil:
		return relation{}, noPlanForm("AT")
	}

	switch node.Type {
	case "JOIN":
		return b.join(node, outer, env)
	case "BASE_TABLE":
		return b.fromName(node, env)
	case "SUBQUERY":
		return b.fromSubquery(node, outer, env)
	case "PIVOT":
		return b.fromPivot(node, outer, env)
	case "TABLE_FUNCTION":
		return b.fromExternal(node, node.Function.Function, env)
	}
	return relation{}, noPlanForm(inWords(node.Type) + " in FROM")
}

func (b *binder) fromSubquery(node *syntax.Table, outer *scope, env environment) (relation, error) {
	source, names, err := b.subquery(node.Subquery.Node, outer, env)
	if err != nil {
		return relation{}, err
	}
	return expose(source, []string{node.Alias}, names, node.Aliases), nil
}

// fromName binds a name, which means a CTE, or else a table or view, or else a file.
func (b *binder) fromName(node *syntax.Table, env environment) (relation, error) {
	path := node.Name.Path
	if i := env.findCTE(path); i >= 0 {
		return b.fromCTE(node, i, env)
	}

	table, err := b.cat.Lookup(b.ctx, path, env.view)
	if err != nil {
		return relation{}, err
	}
	if table == nil {
		return b.fromExternal(node, path[len(path)-1], env)
	}
	return b.fromTable(node, table)
}

// fromCTE inlines the environment's CTE i, which sees only the CTEs before it.
func (b *binder) fromCTE(node *syntax.Table, i int, env environment) (relation, error) {
	c := env.ctes[i]
	env.ctes = env.ctes[:i]
	env.tree = c.tree

	source, names, err := b.subquery(c.Value.Query, c.outer, env)
	if err != nil {
		return relation{}, err
	}

	copy(names, c.Value.Aliases)
	qualifier := []string{cmp.Or(node.Alias, node.Name.Path[0])}
	return expose(source, qualifier, names, node.Aliases), nil
}

func (b *binder) fromTable(node *syntax.Table, table *algebra.Table) (relation, error) {
	source, err := b.scan(table)
	if err != nil {
		return relation{}, err
	}
	if source.Query != nil && len(source.Query.Select) != len(table.Columns) {
		return relation{}, noPlanForm("the view " + table.Name + ", whose tables have changed,")
	}

	qualifier := []string{table.Database, table.Schema, table.Name}
	if node.Alias != "" {
		qualifier = []string{node.Alias}
	}
	r := expose(source, qualifier, table.ColumnNames(), node.Aliases)

	if b.forTranslation && table.HasRowIDs() {
		rowID := &algebra.Expr{Kind: algebra.KindColumn, Source: source.ID, Name: "rowid"}
		r.fields = append(r.fields, field{qualifier: qualifier, name: "rowid", expr: rowID, hidden: true})
	}
	return r, nil
}

// scan returns a source for a table, or the inlined definition of a view.
func (b *binder) scan(table *algebra.Table) (*algebra.Source, error) {
	if table.View != "" && !slices.Contains(b.wholeViews, table) {
		return b.inlineView(table)
	}

	source, err := b.newSource()
	if err != nil {
		return nil, err
	}
	source.Table = table
	return source, nil
}

func (b *binder) inlineView(view *algebra.Table) (*algebra.Source, error) {
	stmt, err := b.parseOnce(view.View)
	if err != nil {
		return nil, err
	}

	source, _, err := b.subquery(stmt.Node, nil, environment{view: view, tree: stmt.Tree})
	return source, err
}

// fromExternal binds a table function or a file as an opaque source.
func (b *binder) fromExternal(node *syntax.Table, name string, env environment) (relation, error) {
	source, err := b.newSource()
	if err != nil {
		return relation{}, err
	}

	selectAll := syntax.SelectAll(node.Span.Of(env.tree))
	opaque, names, err := b.opaque(selectAll, env, noPlanForm("reading from "+name))
	if err != nil {
		return relation{}, err
	}

	source.Opaque = opaque
	return expose(source, []string{cmp.Or(node.Alias, name)}, names, nil), nil
}

// expose returns the relation that makes a source's columns visible. The aliases overwrite the first names.
//
// A subquery that only joins, filters and projects is merged into its reader:
// the relation then has the subquery's sources and conditions, and its outputs as fields.
func expose(source *algebra.Source, qualifier, names, aliases []string) relation {
	copy(names, aliases)

	r := relation{sources: []*algebra.Source{source}}
	merged := source.Query != nil && source.Query.Mergeable()
	if merged {
		r.sources = source.Query.From
		r.where = source.Query.Where
	}

	for i, name := range numberDuplicates(names) {
		f := field{qualifier: qualifier, name: name}
		if merged {
			f.expr = source.Query.Select[i].Expr
		} else {
			f.expr = columnOf(source, i)
		}
		r.fields = append(r.fields, f)
	}
	return r
}

// numberDuplicates tells equal names apart as DuckDB does: a, a_1, a_2.
func numberDuplicates(names []string) []string {
	numbered := slices.Clone(names)
	seen := make(map[string]int, len(names))
	for i, name := range names {
		lower := strings.ToLower(name)
		if n := seen[lower]; n > 0 && name != "" {
			numbered[i] += "_" + strconv.Itoa(n)
		}
		seen[lower]++
	}
	return numbered
}
