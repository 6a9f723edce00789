package bind

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// join binds a join of two relations. The conditions of an inner join go to WHERE. A RIGHT JOIN becomes a LEFT JOIN
// with its sides swapped, and a semi or anti join becomes EXISTS or NOT EXISTS.
// A FULL JOIN becomes a block of its own, with just its two sides and no other clause.
func (b *binder) join(node *syntax.Table, outer *scope, env environment) (relation, error) {
	if err := checkJoinType(node); err != nil {
		return relation{}, err
	}

	left, right, err := b.joinSides(node, outer, env)
	if err != nil {
		return relation{}, err
	}

	on, err := b.newScope(slices.Concat(left.fields, right.fields), outer, env).expr(node.On)
	if err != nil {
		return relation{}, err
	}
	fields, conditions, err := joinUsing(node, left.fields, right.fields)
	if err != nil {
		return relation{}, err
	}
	conditions = append(conditions, conjuncts(on)...)

	out := relation{
		sources: slices.Concat(left.sources, right.sources),
		where:   slices.Concat(left.where, right.where),
		fields:  fields,
	}
	switch node.JoinType {
	case "INNER":
		out.where = append(out.where, conditions...)
	case "LEFT":
		makeOptional(right, conditions)
	case "RIGHT":
		makeOptional(left, conditions)
		out.sources = slices.Concat(right.sources, left.sources)
	case "FULL":
		makeOptional(right, conditions)
		right.sources[0].Full = true
		return b.encloseNarrowly(out)
	default:
		return b.semiJoin(left, right, conditions, node.JoinType == "ANTI")
	}
	return out, nil
}

// checkJoinType returns an error for a join that has no plan form, such as an ASOF JOIN.
func checkJoinType(node *syntax.Table) error {
	if !slices.Contains([]string{"REGULAR", "CROSS", "NATURAL"}, node.RefType) {
		return noPlanForm(node.RefType + " JOIN")
	}

	switch node.JoinType {
	case "INNER", "LEFT", "RIGHT", "FULL", "SEMI", "ANTI":
		return nil
	}
	return noPlanForm(node.JoinType + " JOIN")
}

// joinSides binds the two sides of a join. A side that a row need not have a match in comes back as one source.
func (b *binder) joinSides(node *syntax.Table, outer *scope, env environment) (left, right relation, err error) {
	left, err = b.from(node.Left, outer, env)
	if err != nil {
		return left, right, err
	}

	lateral := b.newScope(left.fields, outer, env)
	right, err = b.from(node.Right, lateral, env)
	if err != nil {
		return left, right, err
	}

	if node.JoinType != "INNER" && node.JoinType != "RIGHT" {
		right, err = b.enclose(right)
		if err != nil {
			return left, right, err
		}
	}
	if node.JoinType == "RIGHT" || node.JoinType == "FULL" {
		left, err = b.enclose(left)
	}
	return left, right, err
}

// enclose makes one source of a relation, so that an outer join can turn all of its columns, constants too, into NULL.
func (b *binder) enclose(r relation) (relation, error) {
	if r.isBareSource() {
		return r, nil
	}

	source, err := b.newSource()
	if err != nil {
		return relation{}, err
	}
	source.Query = &algebra.Query{From: r.sources, Where: r.where}

	out := relation{sources: []*algebra.Source{source}, fields: slices.Clone(r.fields)}
	for _, f := range r.fields {
		source.Query.Select = append(source.Query.Select, algebra.Output{Name: f.name, Expr: f.expr})
	}
	for i, f := range r.fields {
		out.fields[i].expr = columnOf(source, i)
		if f.unqualified != nil {
			out.fields[i].unqualified = source.Output(f.unqualified)
		}
	}
	return out, nil
}

// encloseNarrowly is enclose for a relation that is no bare source. The block will select only what is read of it.
func (b *binder) encloseNarrowly(r relation) (relation, error) {
	out, err := b.enclose(r)
	if err == nil {
		b.enclosures = append(b.enclosures, out.sources[0].ID)
	}
	return out, err
}

// isBareSource reports whether the relation is one source, with no conditions and no computed fields.
func (r relation) isBareSource() bool {
	if len(r.sources) != 1 || len(r.where) > 0 {
		return false
	}

	computed := func(f field) bool { return f.expr.Kind != algebra.KindColumn || f.expr.Source != r.sources[0].ID }
	return !slices.ContainsFunc(r.fields, computed)
}

// makeOptional makes an enclosed relation the side of an outer join that supplies NULLs.
func makeOptional(side relation, on []*algebra.Expr) {
	side.sources[0].Left = true
	side.sources[0].On = on
}

// semiJoin returns the rows of left that have a match in the enclosed relation right, or else those that have none.
func (b *binder) semiJoin(left, right relation, conditions []*algebra.Expr, anti bool) (relation, error) {
	matches, err := b.newSource()
	if err != nil {
		return relation{}, err
	}
	matches.Query = &algebra.Query{
		From:   right.sources,
		Where:  conditions,
		Select: []algebra.Output{{Expr: algebra.Number("1")}},
	}

	test := &algebra.Expr{Kind: algebra.KindExists, From: matches}
	if anti {
		test = algebra.Op("NOT", test)
	}

	left.where = append(slices.Clip(left.where), test)
	return left, nil
}

// joinUsing returns the fields of a join, and the equalities that USING or NATURAL stands for. Without a qualifier,
// such a column is visible once: in the left side's place, with the value of the side whose rows the join keeps.
func joinUsing(node *syntax.Table, left, right []field) ([]field, []*algebra.Expr, error) {
	names := node.Using
	if node.RefType == "NATURAL" {
		names = commonNames(left, right)
		if len(names) == 0 {
			return nil, nil, noPlanForm("a NATURAL JOIN without a common column")
		}
	}

	fields := slices.Concat(left, right)
	var equalities []*algebra.Expr
	for _, name := range names {
		inLeft := findFields(left, nil, name)
		inRight := findFields(right, nil, name)
		if len(inLeft) != 1 || len(inRight) != 1 {
			return nil, nil, noPlanForm("USING (" + name + ")")
		}

		l, r := inLeft[0], inRight[0]
		ofLeft, ofRight := left[l].value(nil), right[r].value(nil)
		equalities = append(equalities, algebra.Op("=", ofLeft, ofRight))

		fields[len(left)+r].qualifiedOnly = true
		switch node.JoinType {
		case "RIGHT":
			fields[l].unqualified = ofRight
		case "FULL":
			fields[l].unqualified = algebra.Op("COALESCE", ofLeft, ofRight)
		}
	}
	return fields, equalities, nil
}

// commonNames returns the names that a NATURAL JOIN matches.
func commonNames(left, right []field) []string {
	var names []string
	for _, f := range left {
		if !f.qualifiedOnly && !f.hidden && len(findFields(right, nil, f.name)) > 0 {
			names = append(names, f.name)
		}
	}
	return names
}
