package bind

import (
	"context"
	"errors"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// Statement is one bound SELECT.
type Statement struct {
	// Root is a plan, or opaque when the outermost block has no plan form.
	// An opaque root has not been checked: it may hold unknown names.
	Root *algebra.Source
	// Params names the parameters; positional ones are numbered from 1.
	Params []string
	// TakesLimit is true if the text has no LIMIT, and one at its end would only cut its rows.
	TakesLimit bool
	// Rules names the canonical rules that fired.
	Rules []string
}

// Select parses and binds sql. Views listed in whole are scanned as if they were
// tables; all others are inlined. custom names the user's own aggregates, in lower case.
func Select(
	ctx context.Context, cat algebra.Catalog, sql string, whole []*algebra.Table, custom ...string,
) (*Statement, error) {
	b := &binder{ctx: ctx, cat: cat, wholeViews: whole, customAggregates: custom}
	return b.statement(sql)
}

// ForTranslation is Select for a plan that is only translated into a server's dialect. It binds rowid, and keeps
// grouping sets as Query.Sets, which a server finds in one scan. No method can estimate either.
func ForTranslation(ctx context.Context, cat algebra.Catalog, sql string) (*Statement, error) {
	b := &binder{ctx: ctx, cat: cat, forTranslation: true}
	return b.statement(sql)
}

// noPlanForm is the error for a construct that a plan cannot hold, and names it.
// It never reaches the caller: the subquery around the construct becomes opaque.
type noPlanForm string

func (construct noPlanForm) Error() string { return string(construct) }

// binder binds one statement.
type binder struct {
	ctx              context.Context
	cat              algebra.Catalog
	wholeViews       []*algebra.Table
	customAggregates []string
	forTranslation   bool

	ids algebra.IDs
	// rules names the canonical rules that have fired.
	rules []string
	// views holds the definitions that have been parsed.
	views map[*algebra.Table]*syntax.Statement

	// sources and nodes count the plan so far, and depth is that of the expression being bound. See limits.go.
	sources, nodes, depth int
}

func (b *binder) statement(sql string) (*Statement, error) {
	stmt, err := syntax.Parse(b.ctx, b.cat, sql)
	if err != nil {
		return nil, err
	}
	if b.cat.Confined() {
		if err := syntax.Confine(b.ctx, b.cat, stmt.Raw()); err != nil {
			return nil, err
		}
	}

	out := &Statement{Root: &algebra.Source{}, TakesLimit: stmt.Node.TakesLimit()}
	for _, param := range stmt.Params {
		out.Params = append(out.Params, param.Key)
	}

	out.Root.Query, err = b.query(stmt.Node, nil, environment{tree: stmt.Tree})
	if construct, ok := errors.AsType[noPlanForm](err); ok {
		out.Root.Opaque = &algebra.Opaque{SQL: sql, Construct: string(construct)}
		err = b.collectReads(out.Root.Opaque, stmt.Raw(), nil)
	}

	out.Rules = b.rules
	return out, err
}

// subquery binds a nested SELECT, or keeps it opaque. It also returns the names of its columns.
func (b *binder) subquery(node *syntax.Query, outer *scope, env environment) (*algebra.Source, []string, error) {
	source, err := b.newSource()
	if err != nil {
		return nil, nil, err
	}

	source.Query, err = b.query(node, outer, env)
	if construct, ok := errors.AsType[noPlanForm](err); ok {
		var names []string
		source.Opaque, names, err = b.opaque(node.Span.Of(env.tree), env, construct)
		return source, names, err
	}
	if err != nil {
		return nil, nil, err
	}

	names := make([]string, len(source.Query.Select))
	for i, output := range source.Query.Select {
		names[i] = output.Name
	}
	return source, names, nil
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

	if b.views == nil {
		b.views = map[*algebra.Table]*syntax.Statement{}
	}
	b.views[view] = stmt
	return stmt, nil
}
