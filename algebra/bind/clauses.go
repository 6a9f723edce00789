package bind

import (
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// The clauses of this file can refer to a block's outputs, so they are bound after those.

// groupBy binds GROUP BY into q.
func (s *scope) groupBy(q *algebra.Query, node *syntax.Query) error {
	for _, item := range node.Groups {
		key, err := s.ordinalOrExpr(q, item)
		if err != nil {
			return err
		}
		q.Keys = append(q.Keys, key)
	}

	if len(node.GroupSets) > 1 {
		q.Sets = node.GroupSets
	}

	if node.Handling == "FORCE_AGGREGATES" {
		for _, output := range q.Select {
			q.Keys = append(q.Keys, implicitKeys(output.Expr)...)
		}
	}
	return nil
}

// implicitKeys returns what GROUP BY ALL groups by for one output: a + b for a + b, but only a for a + sum(b).
func implicitKeys(output *algebra.Expr) []*algebra.Expr {
	if output.HasAggregate() {
		return columnsOutsideAggregates(output)
	}

	readsRows := func(e *algebra.Expr) bool { return e.Kind == algebra.KindColumn || e.From != nil }
	if output.Contains(readsRows) {
		return []*algebra.Expr{output}
	}
	return nil
}

func columnsOutsideAggregates(e *algebra.Expr) []*algebra.Expr {
	switch e.Kind {
	case algebra.KindColumn:
		return []*algebra.Expr{e}
	case algebra.KindAggregate:
		return nil
	}

	var columns []*algebra.Expr
	for _, arg := range e.Args {
		columns = append(columns, columnsOutsideAggregates(arg)...)
	}
	return columns
}

// ordinalOrExpr binds a group or sort key. A whole number stands for that output, counted from 1.
func (s *scope) ordinalOrExpr(q *algebra.Query, node *syntax.Expr) (*algebra.Expr, error) {
	if node.Class == "PARAMETER" {
		return nil, noPlanForm("a parameter as a sort or group key")
	}
	if node.Class != "CONSTANT" || node.Literal.Kind != "INTEGER" {
		return s.expr(node)
	}

	n, err := strconv.Atoi(node.Literal.Text)
	if err != nil || n < 1 || n > len(q.Select) {
		return nil, noPlanForm("the column number " + node.Literal.Text)
	}

	key := q.Select[n-1].Expr
	return key, s.countInlined(key, 1)
}

// having binds HAVING into q, whose keys are bound.
func (s *scope) having(q *algebra.Query, node *syntax.Expr) error {
	s.keys = q.Keys
	s.inHaving = true
	predicate, err := s.expr(node)
	s.inHaving = false

	q.Having = conjuncts(predicate)
	return err
}

// modifiers binds DISTINCT, ORDER BY and LIMIT into q.
func (s *scope) modifiers(q *draft, modifiers []syntax.Modifier) error {
	for _, m := range modifiers {
		if err := s.modifier(q, m); err != nil {
			return err
		}
	}
	return nil
}

func (s *scope) modifier(q *draft, m syntax.Modifier) error {
	switch {
	case m.Type == "DISTINCT_MODIFIER" && len(m.DistinctOn) > 0:
		return s.distinctOn(q, m.DistinctOn)
	case m.Type == "DISTINCT_MODIFIER":
		q.Distinct = true
		return nil
	case m.Type == "ORDER_MODIFIER":
		return s.orderBy(q.Query, m.Orders)
	case m.Type == "LIMIT_MODIFIER" && m.LimitType != "PERCENTAGE":
		return s.limit(q.Query, m)
	}
	return noPlanForm("LIMIT with a percentage")
}

// distinctOn binds the keys of DISTINCT ON, in which names and numbers mean what they do in ORDER BY.
func (s *scope) distinctOn(q *draft, nodes []*syntax.Expr) error {
	for _, node := range nodes {
		keys, err := s.sortKeys(q.Query, node)
		if err != nil {
			return err
		}
		q.distinctOn = append(q.distinctOn, keys...)
	}
	return nil
}

func (s *scope) limit(q *algebra.Query, m syntax.Modifier) (err error) {
	q.Limit, err = s.expr(m.Limit)
	if err != nil {
		return err
	}

	q.Offset, err = s.expr(m.Offset)
	return err
}

func (s *scope) orderBy(q *algebra.Query, orders []syntax.Order) error {
	for _, order := range orders {
		keys, err := s.sortKeys(q, order.Expr)
		if err != nil {
			return err
		}
		for _, key := range keys {
			q.Order = append(q.Order, sortedBy(key, direction(order))...)
		}
	}
	return nil
}

// sortedBy returns the sort key of an expression. A list of quantiles sorts as they do, one after another.
func sortedBy(key *algebra.Expr, direction string) []algebra.Order {
	singles := quantilesIn(key)
	if singles == nil {
		return []algebra.Order{{Expr: key, Direction: direction}}
	}

	order := make([]algebra.Order, len(singles))
	for i, single := range singles {
		order[i] = algebra.Order{Expr: single, Direction: direction}
	}
	return order
}

var directionKeywords = map[string]string{
	"ASCENDING": " ASC", "DESCENDING": " DESC", "NULLS FIRST": " NULLS FIRST", "NULLS LAST": " NULLS LAST",
}

// direction returns the keywords after a sort key. Those that the query leaves to the default are left out.
func direction(order syntax.Order) string {
	return directionKeywords[order.Type] + directionKeywords[order.Nulls]
}

// sortKeys binds one ORDER BY item, which is several keys if it is ALL.
// A bare name means an output before it means a column.
func (s *scope) sortKeys(q *algebra.Query, node *syntax.Expr) ([]*algebra.Expr, error) {
	switch {
	case isOrderByAll(node):
		return outputExprs(q), nil

	case node.Class == "COLLATE":
		keys, err := s.sortKeys(q, node.Child)
		for i, key := range keys {
			keys[i] = &algebra.Expr{Kind: algebra.KindCollate, Name: node.Collation, Args: []*algebra.Expr{key}}
		}
		return keys, err

	case node.Class == "COLUMN_REF" && len(node.Columns) == 1:
		name := node.Columns[0]
		if item := s.aliasedItem(name); item != nil {
			key, err := s.item(item)
			return []*algebra.Expr{key}, err
		}

		hasName := func(output algebra.Output) bool { return strings.EqualFold(output.Name, name) }
		if i := slices.IndexFunc(q.Select, hasName); i >= 0 {
			return []*algebra.Expr{q.Select[i].Expr}, nil
		}
	}

	key, err := s.ordinalOrExpr(q, node)
	return []*algebra.Expr{key}, err
}

// isOrderByAll reports whether a sort key is ALL, which DuckDB parses as a plain COLUMNS(*).
func isOrderByAll(node *syntax.Expr) bool {
	hasOptions := node.Body != nil || len(node.Exclude) > 0 || len(node.Replace) > 0
	return node.Class == "STAR" && node.Pattern && !hasOptions
}
