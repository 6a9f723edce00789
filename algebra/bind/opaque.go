package bind

import (
	"bytes"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// opaque keeps a subquery's JSON as SQL, and returns its column names. A subquery
// that cannot stand alone, such as a correlated one, fails with the construct,
// so that the query around it becomes opaque instead.
func (b *binder) opaque(node []byte, env environment, construct unbound) (*algebra.Opaque, []string, error) {
	if bytes.Contains(node, []byte(`"VALUE_PARAMETER"`)) {
		return nil, nil, construct
	}
	o := &algebra.Opaque{Construct: string(construct)}
	var err error
	if o.SQL, err = syntax.Unparse(b.ctx, b.cat, node); err != nil {
		return nil, nil, err
	}
	for _, name := range syntax.Mentions(node).Tables {
		isCTE := func(c cte) bool { return len(name) == 1 && strings.EqualFold(c.Name, name[0]) }
		inView, _ := b.cat.Lookup(b.ctx, name, env.view)
		outside, _ := b.cat.Lookup(b.ctx, name, nil)
		if slices.ContainsFunc(env.ctes, isCTE) || inView != outside {
			return nil, nil, construct // On its own, the SQL would read another table.
		}
	}
	columns, err := b.cat.Describe(b.ctx, o.SQL)
	if err != nil {
		return nil, nil, construct
	}
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = c.Name
	}
	o.Columns = len(names)
	return o, names, b.collectReads(o, node, env)
}

// collectReads records every table that the node may read, through views too.
func (b *binder) collectReads(o *algebra.Opaque, node []byte, env environment) error {
	found := syntax.Mentions(node)
	for _, name := range found.Functions {
		o.Hidden = o.Hidden || b.cat.Definition(name) != "" || syntax.Indirect[name]
	}
	for _, name := range found.Tables {
		table, err := b.cat.Lookup(b.ctx, name, env.view)
		if err != nil {
			return err
		}
		if table == nil || slices.Contains(o.Reads, table) {
			continue
		}
		o.Reads = append(o.Reads, table)
		if table.View == "" {
			continue
		}
		stmt, err := b.definition(table)
		if err != nil {
			return err
		}
		if err := b.collectReads(o, stmt.Raw(), environment{view: table}); err != nil {
			return err
		}
	}
	return nil
}
