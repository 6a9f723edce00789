package bind

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/internal/input/syntax"
)

// Statement is one bound SELECT.
type Statement struct {
	// Root is a plan, or opaque when the outermost block has no plan form.
	// An opaque root has not been checked: it may hold unknown names.
	Root *algebra.Source
	// Params names the parameters; positional ones are numbered from 1.
	Params []string
	// TakesLimit is true if the text has no LIMIT, and WithLimit can add one.
	TakesLimit bool
	// Rules names the canonical rules that fired.
	Rules []string
}

// unbound is the error for a construct that has no plan form.
type unbound string

func (u unbound) Error() string { return string(u) }

type binder struct {
	ctx                   context.Context
	cat                   algebra.Catalog
	whole                 []*algebra.Table
	custom                []string
	sources, nodes, depth int
	ids                   algebra.IDs
	rules                 []string
	views                 map[*algebra.Table]*syntax.Statement
	// complete is true if the plan serves only to be translated.
	complete bool
}

// Select parses and binds sql. Views listed in whole are scanned as if they were
// tables; all others are inlined. custom names the user's own aggregates, in lower case.
func Select(ctx context.Context, cat algebra.Catalog, sql string, whole []*algebra.Table, custom ...string) (*Statement, error) {
	return (&binder{ctx: ctx, cat: cat, whole: whole, custom: custom}).statement(sql)
}

func (b *binder) statement(sql string) (*Statement, error) {
	b.views = map[*algebra.Table]*syntax.Statement{}

	stmt, err := syntax.Parse(b.ctx, b.cat, sql)
	if err == nil && b.cat.Confined() {
		err = syntax.Confine(b.ctx, b.cat, stmt.Raw())
	}
	if err != nil {
		return nil, err
	}
	out := &Statement{Root: &algebra.Source{}, TakesLimit: stmt.Node.TakesLimit()}
	for _, p := range stmt.Params {
		out.Params = append(out.Params, p.Key)
	}
	out.Root.Query, err = b.query(stmt.Node, nil, environment{tree: stmt.Tree})
	if construct := unbound(""); errors.As(err, &construct) {
		out.Root.Opaque = &algebra.Opaque{SQL: sql, Construct: string(construct)}
		err = b.collectReads(out.Root.Opaque, stmt.Raw(), environment{})
	}
	out.Rules = b.rules
	return out, err
}

func (b *binder) newSource() (*algebra.Source, error) {
	b.sources++
	if b.sources > syntax.MaxSources {
		return nil, syntax.ErrTooManySources
	}
	return b.ids.Subquery(nil), b.ctx.Err()
}

// countNode counts one operator or column of the plan, at this depth of an expression.
func (b *binder) countNode(depth int) error {
	b.nodes++
	switch {
	case depth > syntax.MaxDepth:
		return syntax.ErrTooDeep
	case b.nodes > syntax.MaxNodes:
		return syntax.ErrTooManyNodes
	}
	return b.ctx.Err()
}

// countInlined counts the nodes of an expression that is inlined at this depth.
func (b *binder) countInlined(e *algebra.Expr, depth int) error {
	if e == nil {
		return nil
	}
	if err := b.countNode(depth); err != nil {
		return err
	}

	for _, arg := range e.Args {
		if err := b.countInlined(arg, depth+1); err != nil {
			return err
		}
	}
	if err := b.countInlined(e.Filter, depth+1); err != nil {
		return err
	}

	if e.From == nil {
		return nil
	}
	return b.countSubquery(e.From, depth+1)
}

// countSubquery counts the nodes of a subquery that is inlined with its expression.
func (b *binder) countSubquery(source *algebra.Source, depth int) error {
	if source.Query == nil {
		return nil
	}

	for range source.Query.Expressions() {
		if err := b.countNode(depth); err != nil {
			return err
		}
	}
	for inner := range source.Query.Sources() {
		if err := b.countSubquery(inner, depth); err != nil {
			return err
		}
	}
	return nil
}

// definition returns the syntax of a view, which is parsed once.
func (b *binder) definition(view *algebra.Table) (*syntax.Statement, error) {
	if stmt := b.views[view]; stmt != nil {
		return stmt, nil
	}

	stmt, err := syntax.Parse(b.ctx, b.cat, view.View)
	if err != nil {
		return nil, err
	}

	b.views[view] = stmt
	return stmt, nil
}

// subquery binds a nested SELECT, or keeps it opaque, and names its columns.
func (b *binder) subquery(node *syntax.Query, outer *scope, env environment) (*algebra.Source, []string, error) {
	source, err := b.newSource()
	if err != nil {
		return nil, nil, err
	}
	source.Query, err = b.query(node, outer, env)
	if construct := unbound(""); errors.As(err, &construct) {
		var names []string
		source.Opaque, names, err = b.opaque(node.Span.Of(env.tree), env, construct)
		return source, names, err
	}
	if err != nil {
		return nil, nil, err
	}
	names := make([]string, len(source.Query.Select))
	for i, o := range source.Query.Select {
		names[i] = o.Name
	}
	return source, names, nil
}

func (b *binder) query(node *syntax.Query, outer *scope, env environment) (*algebra.Query, error) {
	switch {
	case node.SetOp == "UNION", b.complete && (node.SetOp == "EXCEPT" || node.SetOp == "INTERSECT"):
		return b.union(node, outer, env.with(node.CTEs.Map, outer))
	case node.Type == "SET_OPERATION_NODE":
		return nil, unbound(strings.ReplaceAll(node.SetOp, "_", " "))
	case node.Type == "RECURSIVE_CTE_NODE":
		return nil, unbound("a recursive CTE")
	case node.Type != "SELECT_NODE":
		return nil, unbound("this kind of statement")
	case node.Qualify != nil:
		return nil, unbound("QUALIFY")
	case node.Sample != nil:
		return nil, unbound("USING SAMPLE")
	case len(node.GroupSets) > 1 && !b.complete:
		return nil, unbound("ROLLUP, CUBE or GROUPING SETS")
	}
	env = env.with(node.CTEs.Map, outer)
	from, err := b.from(node.From, outer, env)
	if err != nil {
		return nil, err
	}
	s := &scope{binder: b, env: env, outer: outer, fields: from.fields, aliases: byAlias(node.Select)}
	q := &algebra.Query{From: from.sources}
	if q.Select, err = s.outputs(node.Select); err != nil {
		return nil, err
	}
	where, err := s.expr(node.Where)
	if err != nil {
		return nil, err
	}
	q.Where = append(from.where, conjuncts(where)...)
	if err := s.group(q, node); err != nil {
		return nil, err
	}
	for _, m := range node.Modifiers {
		if err := s.modify(q, m); err != nil {
			return nil, err
		}
	}
	q.Grouped = len(node.Groups) > 0 || node.Having != nil || len(q.Keys) > 0 || q.Has(algebra.KindAggregate)
	return b.merge(q)
}

// merge returns the block in its canonical form, and counts what that inlines.
func (b *binder) merge(q *algebra.Query) (*algebra.Query, error) {
	merged, fired := rewrite.Canonicalize(q)
	for _, name := range fired {
		if !slices.Contains(b.rules, name) {
			b.rules = append(b.rules, name)
		}
	}
	if merged == q {
		return q, nil
	}

	var inlined []*algebra.Expr
	for _, o := range merged.Select {
		inlined = append(inlined, o.Expr)
	}
	for _, o := range merged.Order {
		inlined = append(inlined, o.Expr)
	}

	for _, e := range append(inlined, merged.Having...) {
		if err := b.countInlined(e, 1); err != nil {
			return nil, err
		}
	}
	return merged, nil
}

// union binds UNION and UNION ALL. A block around the branches takes the other clauses.
func (b *binder) union(node *syntax.Query, outer *scope, env environment) (*algebra.Query, error) {
	var branches []*algebra.Source
	var names []string
	for _, child := range node.Children {
		branch, columns, err := b.subquery(child, outer, env)
		if err != nil {
			return nil, err
		}
		if branches = append(branches, branch); len(branches) == 1 {
			names = columns
		} else if len(columns) != len(names) {
			return nil, unbound("a UNION of unequal widths")
		}
	}
	source, err := b.newSource()
	if err != nil {
		return nil, err
	}
	source.Query = algebra.Union(branches, names)
	q := &algebra.Query{From: []*algebra.Source{source}, Distinct: node.All != nil && !*node.All}
	if node.SetOp != "UNION" {
		source.Query.Combine = node.SetOp + map[bool]string{false: " ALL"}[q.Distinct]
	}
	for i, name := range names {
		q.Select = append(q.Select, algebra.Output{Name: name, Expr: source.Column(i)})
	}
	s := &scope{binder: b, env: env, outer: outer}
	for _, m := range node.Modifiers {
		if err := s.modify(q, m); err != nil {
			return nil, err
		}
	}
	return b.merge(q)
}

// group binds GROUP BY and HAVING.
func (s *scope) group(q *algebra.Query, node *syntax.Query) error {
	for _, g := range node.Groups {
		key, err := s.ordinalOrExpr(q, g)
		if err != nil {
			return err
		}
		q.Keys = append(q.Keys, key)
	}
	if len(node.GroupSets) > 1 {
		q.Sets = node.GroupSets
	}
	if node.Handling == "FORCE_AGGREGATES" {
		for _, o := range q.Select {
			q.Keys = append(q.Keys, implicitKeys(o.Expr)...)
		}
	}
	s.grouped, s.keys = true, q.Keys
	having, err := s.expr(node.Having)
	s.grouped = false
	q.Having = conjuncts(having)
	return err
}

// implicitKeys returns what GROUP BY ALL groups by for one output.
func implicitKeys(e *algebra.Expr) []*algebra.Expr {
	if !e.HasAggregate() {
		if e.Contains(func(n *algebra.Expr) bool { return n.Kind == algebra.KindColumn || n.From != nil }) {
			return []*algebra.Expr{e}
		}
		return nil
	}
	var keys []*algebra.Expr
	var visit func(*algebra.Expr)
	visit = func(n *algebra.Expr) {
		if n.Kind == algebra.KindColumn {
			keys = append(keys, n)
		} else if n.Kind != algebra.KindAggregate {
			for _, arg := range n.Args {
				visit(arg)
			}
		}
	}
	visit(e)
	return keys
}

func (s *scope) ordinalOrExpr(q *algebra.Query, node *syntax.Expr) (*algebra.Expr, error) {
	if node.Class == "PARAMETER" {
		return nil, unbound("a parameter as a sort or group key")
	}
	if node.Class != "CONSTANT" || node.Literal.Kind != "INTEGER" {
		return s.expr(node)
	}
	n, err := strconv.Atoi(node.Literal.Text)
	if err != nil || n < 1 || n > len(q.Select) {
		return nil, unbound("the column number " + node.Literal.Text)
	}

	key := q.Select[n-1].Expr
	return key, s.countInlined(key, 1)
}

// modify binds DISTINCT, ORDER BY or LIMIT.
func (s *scope) modify(q *algebra.Query, m syntax.Modifier) (err error) {
	switch {
	case m.Type == "DISTINCT_MODIFIER" && len(m.DistinctOn) > 0:
		return unbound("DISTINCT ON")
	case m.Type == "DISTINCT_MODIFIER":
		q.Distinct = true
	case m.Type == "ORDER_MODIFIER":
		for _, o := range m.Orders {
			keys, err := s.sortKeys(q, o.Expr)
			if err != nil {
				return err
			}
			for _, key := range keys {
				q.Order = append(q.Order, algebra.Order{Expr: key, Direction: directions[o.Type] + directions[o.Nulls]})
			}
		}
	case m.Type == "LIMIT_MODIFIER" && m.LimitType != "PERCENTAGE":
		if q.Limit, err = s.expr(m.Limit); err == nil {
			q.Offset, err = s.expr(m.Offset)
		}
	default:
		return unbound("LIMIT with a percentage")
	}
	return err
}

var directions = map[string]string{
	"ASCENDING": " ASC", "DESCENDING": " DESC", "NULLS FIRST": " NULLS FIRST", "NULLS LAST": " NULLS LAST",
}

// sortKeys binds one ORDER BY item. A bare name means an output before it means a column.
func (s *scope) sortKeys(q *algebra.Query, node *syntax.Expr) ([]*algebra.Expr, error) {
	switch {
	case node.Class == "STAR" && node.Body == nil && node.Pattern && len(node.Exclude)+len(node.Replace) == 0:
		var all []*algebra.Expr
		for _, o := range q.Select {
			all = append(all, o.Expr)
		}
		return all, nil
	case node.Class == "COLLATE":
		keys, err := s.sortKeys(q, node.Child)
		for i, key := range keys {
			keys[i] = &algebra.Expr{Kind: algebra.KindCollate, Name: node.Collation, Args: []*algebra.Expr{key}}
		}
		return keys, err
	case node.Class == "COLUMN_REF" && len(node.Columns) == 1:
		if item := s.aliased(node.Columns[0]); item != nil {
			key, err := s.item(item)
			return []*algebra.Expr{key}, err
		}
		if i := slices.IndexFunc(q.Select, func(o algebra.Output) bool { return strings.EqualFold(o.Name, node.Columns[0]) }); i >= 0 {
			return []*algebra.Expr{q.Select[i].Expr}, nil
		}
	}
	key, err := s.ordinalOrExpr(q, node)
	return []*algebra.Expr{key}, err
}
