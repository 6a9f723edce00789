package bind

import (
	"cmp"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// maxUnpivotColumns bounds the branches that an UNPIVOT becomes, each of which reads its input.
const maxUnpivotColumns = 64

// unpivot returns a union with a branch for each column that becomes rows.
//
//	UNPIVOT t ON a, b
//
//	SELECT k, 'a' AS name, a AS value FROM t WHERE a IS NOT NULL
//	UNION ALL SELECT k, 'b', b FROM t WHERE b IS NOT NULL
func (s *scope) unpivot(node *syntax.Table, input relation) (*algebra.Query, error) {
	if len(node.UnpivotValues) != 1 || len(node.Pivots) != 1 || len(node.Pivots[0].UnpivotNames) != 1 {
		return nil, noPlanForm("an UNPIVOT into several values")
	}
	columns, err := s.unpivotColumns(node.Pivots[0].Entries)
	if err != nil {
		return nil, err
	}
	kept, err := s.pivotKeys(nil)
	if err != nil {
		return nil, err
	}

	var branches []*algebra.Source
	for _, column := range columns {
		block := &algebra.Query{From: input.sources, Where: input.where}
		block.Select = slices.Concat(kept, []algebra.Output{
			{Name: node.Pivots[0].UnpivotNames[0], Expr: algebra.Text(column.Name)},
			{Name: node.UnpivotValues[0], Expr: column.Expr},
		})
		if !node.IncludeNulls {
			block.Where = append(slices.Clip(block.Where), algebra.Op("IS NOT NULL", column.Expr))
		}

		branch, err := s.copyOf(block)
		if err != nil {
			return nil, err
		}
		branches = append(branches, branch)
	}
	return algebra.Union(branches, outputNames(branches[0].Query)), nil
}

// unpivotColumns binds the ON clause of UNPIVOT, which may hold names and stars.
func (s *scope) unpivotColumns(entries []syntax.PivotEntry) ([]algebra.Output, error) {
	var columns []algebra.Output
	for _, entry := range entries {
		named := s.fieldsNamedBy(entry.Expr)
		if len(named) == 0 {
			return nil, noPlanForm("an UNPIVOT of this expression")
		}

		for _, i := range named {
			s.fieldsRead[i] = true
			f := s.fields[i]
			columns = append(columns, algebra.Output{Name: cmp.Or(entry.Alias, f.name), Expr: f.expr})
		}
	}

	unnamed := func(column algebra.Output) bool { return column.Name == "" }
	if len(columns) == 0 || len(columns) > maxUnpivotColumns || slices.ContainsFunc(columns, unnamed) {
		return nil, noPlanForm("an UNPIVOT of these columns")
	}
	return columns, nil
}

// fieldsNamedBy returns the positions of the fields that a bare name or COLUMNS(* EXCLUDE ...) means.
// For any other expression it returns none.
func (s *scope) fieldsNamedBy(node *syntax.Expr) []int {
	if node == nil {
		return nil
	}
	if node.Class == "COLUMN_REF" && len(node.Columns) == 1 {
		return findFields(s.fields, nil, node.Columns[0])
	}

	options := len(node.Replace) + len(node.Rename) + len(node.QualifiedExclude)
	if node.Class != "STAR" || node.Body != nil || node.Relation != "" || options > 0 {
		return nil
	}

	var found []int
	for i, f := range s.fields {
		if !slices.ContainsFunc(node.Exclude, f.hasName) {
			found = append(found, i)
		}
	}
	if len(found)+len(node.Exclude) != len(s.fields) { // It excludes a name that is not there.
		return nil
	}
	return found
}
