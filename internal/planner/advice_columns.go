package planner

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
)

// maxSingleColumns bounds the columns of one scan that are each tried alone.
const maxSingleColumns = 8

// columnSets lists sets of column names, each once.
type columnSets [][]string

func (sets *columnSets) add(columns []string) {
	known := slices.ContainsFunc(*sets, func(set []string) bool { return slices.Equal(set, columns) })
	if len(columns) > 0 && !known {
		*sets = append(*sets, columns)
	}
}

// keyColumns returns the sets of a table's columns by which the plan groups, joins, partitions or counts.
func keyColumns(q *algebra.Query, t *algebra.Table) [][]string {
	var sets columnSets
	sets.addBlock(q, t)
	return sets
}

// addBlock adds the sets of the inner blocks first.
func (sets *columnSets) addBlock(q *algebra.Query, t *algebra.Table) {
	for source := range q.Sources() {
		if source.Query != nil {
			sets.addBlock(source.Query, t)
		}
	}
	for _, scan := range q.From {
		if scan.Table == t {
			sets.addScan(q, scan)
		}
	}
}

func (sets *columnSets) addScan(q *algebra.Query, scan *algebra.Source) {
	sets.add(columnsOf(q.Keys, scan))

	var joined []*algebra.Expr
	for e := range q.Expressions() {
		switch {
		case e.Kind == algebra.KindWindow:
			sets.add(columnsOf(e.Window().Partition, scan))
		case e.Distinct || e.Kind == algebra.KindAny:
			sets.add(columnsOf(e.Args, scan))
		case e.Is(algebra.KindOperator, "=") && !slices.ContainsFunc(e.Args, (*algebra.Expr).Constant):
			joined = append(joined, e.Args...)
		}
	}
	sets.add(columnsOf(joined, scan))

	// An outer block may join or group by what this one selects.
	for _, output := range q.Select {
		joined = append(joined, output.Expr)
	}
	single := columnsOf(joined, scan)
	for _, column := range single[:min(len(single), maxSingleColumns)] {
		sets.add([]string{column})
	}

	for source := range q.Sources() {
		if source.Query != nil {
			sets.add(columnsOf(source.Query.Free(), scan))
		}
	}
}

// columnsOf returns the names of those expressions that are plain columns of the scan.
func columnsOf(exprs []*algebra.Expr, scan *algebra.Source) []string {
	var names []string
	for _, e := range exprs {
		if e.IsColumnOf(scan) && !slices.Contains(names, e.Name) {
			names = append(names, e.Name)
		}
	}
	return names
}

// groupColumns returns the query's group keys if they are all plain columns of the table.
func groupColumns(q *algebra.Query, t *algebra.Table) []string {
	for _, scan := range q.From {
		columns := columnsOf(q.Keys, scan)
		if scan.Table == t && len(columns) == len(q.Keys) {
			return columns
		}
	}
	return nil
}

// stratumColumns returns the sets of a table's columns that are worth trying as strata for a plan: those by which a
// block groups, those of which it selects some values, and both together. Each set is in the table's order.
func stratumColumns(q *algebra.Query, t *algebra.Table) [][]string {
	var sets columnSets
	add := func(columns []string) {
		sets.add(slices.DeleteFunc(t.ColumnNames(), func(name string) bool { return !slices.Contains(columns, name) }))
	}

	for _, source := range append(q.AllSources(), &algebra.Source{Query: q}) {
		block := source.Query
		if block == nil {
			continue
		}

		for _, scan := range block.From {
			if scan.Table == t {
				grouped, selected := columnsOf(block.Keys, scan), columnsOf(selectedColumns(block), scan)
				add(grouped)
				add(selected)
				add(slices.Concat(grouped, selected))
				add(columnsOf(eligibility.Correlation(block), scan))
			}
		}
	}
	return sets
}

// selectedColumns returns what the block's conditions test for some constant values, as in kind IN ('a', 'b').
// A Boolean column is such a test by itself.
func selectedColumns(q *algebra.Query) []*algebra.Expr {
	var selected []*algebra.Expr
	for _, e := range q.Where {
		equates := e.Is(algebra.KindOperator, "=") || e.Is(algebra.KindOperator, "IN")
		switch {
		case e.Kind == algebra.KindColumn:
			selected = append(selected, e)
		case equates && e.Args[1].Constant():
			selected = append(selected, e.Args[0])
		case equates && e.Args[0].Constant():
			selected = append(selected, e.Args[1])
		}
	}
	return selected
}
