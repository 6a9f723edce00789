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

	// Sketched is true if the plan has an exact aggregate in the place of a sketch such as approx_quantile.
	Sketched bool
	// Spread is true if the plan has a column for each quantile, p[1] and p[2], where the text gives a list p.
	Spread  bool
	origins []origin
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
	// parsed holds the syntax of views and macros by their text.
	parsed map[string]*syntax.Statement
	// namesRead lists the dotted names of columns as they are bound. It tells which are in the argument of a macro.
	namesRead [][]string
	// enclosures holds the IDs of the sources whose unread outputs are dropped at the end.
	enclosures []int
	// replacedSketch is true once a sketch has been bound, and keptOpaque once a subquery has stayed SQL.
	replacedSketch, keptOpaque bool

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
	if err != nil || out.Root.Query == nil {
		return out, err
	}

	out.Root.Query, err = b.pruneEnclosures(out.Root.Query)
	if err != nil {
		return nil, err
	}

	out.Sketched = b.replacedSketch
	if !b.forTranslation && !b.keptOpaque { // With an opaque part, the estimate may come from the text.
		out.spreadLists()
	}
	return out, nil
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
	return source, outputNames(source.Query), nil
}

// parseOnce returns the syntax of a view or a macro, however often the query names it.
func (b *binder) parseOnce(sql string) (*syntax.Statement, error) {
	if stmt := b.parsed[sql]; stmt != nil {
		return stmt, nil
	}

	stmt, err := syntax.Parse(b.ctx, b.cat, sql)
	if err != nil {
		return nil, err
	}

	if b.parsed == nil {
		b.parsed = map[string]*syntax.Statement{}
	}
	b.parsed[sql] = stmt
	return stmt, nil
}
