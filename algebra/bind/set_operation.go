package bind

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// setOperation binds UNION, EXCEPT and INTERSECT.
// The result is a block around the combined branches, which takes DISTINCT, ORDER BY and LIMIT.
func (b *binder) setOperation(node *syntax.Query, outer *scope, env environment) (*algebra.Query, error) {
	branches, names, err := b.branches(node, outer, env)
	if err != nil {
		return nil, err
	}
	union, err := b.newSource()
	if err != nil {
		return nil, err
	}

	distinct := node.All != nil && !*node.All
	union.Query = algebra.Union(branches, names)
	if node.SetOp == "EXCEPT" || node.SetOp == "INTERSECT" {
		union.Query.Combine = node.SetOp
		if !distinct {
			union.Query.Combine += " ALL"
		}
	}

	q := &draft{Query: &algebra.Query{From: []*algebra.Source{union}, Distinct: distinct}}
	for i, name := range names {
		q.Select = append(q.Select, algebra.Output{Name: name, Expr: union.Column(i)})
	}
	if err := b.newScope(nil, outer, env).modifiers(q, node.Modifiers); err != nil {
		return nil, err
	}
	return b.canonicalize(q.Query)
}

// branches binds those of a set operation, and returns the names of its columns.
func (b *binder) branches(node *syntax.Query, outer *scope, env environment) ([]*algebra.Source, []string, error) {
	branches := make([]*algebra.Source, len(node.Children))
	names := make([][]string, len(node.Children))
	for i, child := range node.Children {
		var err error
		branches[i], names[i], err = b.subquery(child, outer, env)
		if err != nil {
			return nil, nil, err
		}
	}

	if node.SetOp == "UNION_BY_NAME" {
		all, err := alignByName(branches, names)
		return branches, all, err
	}
	if slices.ContainsFunc(names, func(own []string) bool { return len(own) != len(names[0]) }) {
		return nil, nil, noPlanForm("a set operation of unequal widths")
	}
	return branches, names[0], nil
}

// alignByName gives each branch the columns of all, with NULL for those that it lacks, and returns their names.
func alignByName(branches []*algebra.Source, names [][]string) ([]string, error) {
	var all []string
	for i, own := range names {
		for j, name := range own {
			if branches[i].Query == nil || name == "" || indexOfName(own, name) != j {
				return nil, noPlanForm("this UNION BY NAME")
			}
			if indexOfName(all, name) < 0 {
				all = append(all, name)
			}
		}
	}

	for i, branch := range branches {
		aligned := make([]algebra.Output, len(all))
		for j, name := range all {
			aligned[j] = algebra.Output{Name: name, Expr: algebra.Keyword("NULL")}
			if own := indexOfName(names[i], name); own >= 0 {
				aligned[j] = branch.Query.Select[own]
			}
		}
		branch.Query.Select = aligned
	}
	return all, nil
}

// indexOfName returns the position of a name among some, ignoring case, or -1.
func indexOfName(names []string, name string) int {
	return slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}
