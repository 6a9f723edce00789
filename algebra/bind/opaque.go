package bind

import (
	"bytes"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// opaque keeps a subquery, given as JSON, as SQL. It also returns the names of its columns.
//
// That SQL must mean the same when it stands alone. One that does not, because it is correlated or reads
// a parameter or a CTE, fails with the construct, so that the query around it becomes opaque instead.
func (b *binder) opaque(node []byte, env environment, construct noPlanForm) (*algebra.Opaque, []string, error) {
	if bytes.Contains(node, []byte(`"VALUE_PARAMETER"`)) {
		return nil, nil, construct
	}

	sql, err := syntax.Unparse(b.ctx, b.cat, node)
	if err != nil {
		return nil, nil, err
	}
	if b.readsOtherTablesAlone(node, env) {
		return nil, nil, construct
	}

	columns, err := b.cat.Describe(b.ctx, sql)
	if err != nil {
		return nil, nil, construct
	}
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = column.Name
	}

	b.keptOpaque = true
	opaque := &algebra.Opaque{SQL: sql, Construct: string(construct), Columns: len(columns)}
	return opaque, names, b.collectReads(opaque, node, env.view)
}

// readsOtherTablesAlone reports whether a table name in a subquery would mean something else outside its environment.
func (b *binder) readsOtherTablesAlone(node []byte, env environment) bool {
	for _, path := range syntax.Mentions(node).Tables {
		inPlace, _ := b.cat.Lookup(b.ctx, path, env.view) // An error shows again in collectReads.
		alone, _ := b.cat.Lookup(b.ctx, path, nil)
		if env.findCTE(path) >= 0 || inPlace != alone {
			return true
		}
	}
	return false
}

// collectReads records every table that a node may read, through views too. view is the one it stands in, if any.
func (b *binder) collectReads(opaque *algebra.Opaque, node []byte, view *algebra.Table) error {
	found := syntax.Mentions(node)

	hidesTables := func(name string) bool { return b.isMacro(name) || syntax.HidesTables(name) }
	opaque.Hidden = opaque.Hidden || slices.ContainsFunc(found.Functions, hidesTables)

	for _, path := range found.Tables {
		table, err := b.cat.Lookup(b.ctx, path, view)
		if err != nil {
			return err
		}
		if table == nil || slices.Contains(opaque.Reads, table) {
			continue
		}

		opaque.Reads = append(opaque.Reads, table)
		if table.View == "" {
			continue
		}

		stmt, err := b.parseOnce(table.View)
		if err != nil {
			return err
		}
		if err := b.collectReads(opaque, stmt.Raw(), table); err != nil {
			return err
		}
	}
	return nil
}
