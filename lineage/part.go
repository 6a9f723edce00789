package lineage

import (
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// part is a block while it is compiled, with the two relations that fetch it.
type part struct {
	*circuit.Block
	c *compiler
	q *algebra.Query
	// domain holds the outer values that the block is evaluated for, if it is correlated.
	domain *relation
	// scalar marks a subquery of an expression, and joined one in FROM.
	scalar, joined bool
	varies         func(*expr) bool
	terms, keys    *level
	units          []*expr
	// groups are the expressions that tell keys apart, and id is their hash.
	groups []*expr
	id     *expr
	// sources gives the reference of each uncertain source in FROM.
	sources map[int]source
	// readers holds, for each reader, the query for the keys that it needs, or nil if it needs all.
	readers []*algebra.Query
	// needed are conditions that a term must meet to be worth fetching.
	needed []*expr

	// valued, variables and monomials are what Values, Variables and Slots were built from.
	valued, variables []*expr
	monomials         []formula.Monomial
	leafBranches      map[int]*formula.Node
}

// source is an uncertain subquery in FROM.
type source struct {
	ref    int
	key    *expr
	wanted []bool
}

func (c *compiler) newPart(q *algebra.Query, domain *relation) *part {
	p := &part{Block: &circuit.Block{ID: len(c.parts), Stands: -1, Bag: !q.Grouped, Always: q.Grouped && len(q.Keys) == 0}, c: c, q: q, domain: domain}
	p.leafBranches = map[int]*formula.Node{}
	p.terms = &level{Level: &p.Term, part: p, relation: c.newRelation("terms", p.ID)}
	p.keys = &level{Level: &p.Group, part: p, relation: c.newRelation("keys", p.ID)}
	if c.parts, c.Blocks = append(c.parts, p), append(c.Blocks, p.Block); len(c.parts) > maxBlocks {
		c.refuse(fmt.Sprint("a query with more than ", maxBlocks, " subqueries over the sample"))
	}
	return p
}

// uncertain reports whether the circuit must evaluate e, rather than the engine.
func (p *part) uncertain(e *expr) bool {
	return p.scalar && e.HasAggregate() || p.varies(e) || e.Contains(func(n *expr) bool { return n.Source == leafSource })
}

// compile fills the block. wanted marks the outputs that its reader takes as values.
func (p *part) compile(wanted []bool) {
	p.varies, p.id = p.c.sampled.Varying(p.q), algebra.Keyword("NULL")
	if p.c.err != nil {
		return
	}
	if p.from(); p.c.err != nil {
		return
	}
	p.c.define(p.terms.relation)
	p.c.define(p.keys.relation)
	p.group()
	p.Sum(formula.Monomial{})

	keys := p.keys.relation.Query
	for i, o := range p.q.Select {
		output := algebra.Keyword("NULL")
		if !p.scalar && !wanted[i] {
			output = p.keys.carry(o.Expr)
		}
		keys.Select = append(keys.Select, algebra.Output{Expr: output})
	}
	keys.Select = append(keys.Select, algebra.Output{Expr: algebra.Keyword("key")}, algebra.Output{Expr: algebra.Keyword("NULL")})
	if p.domain != nil {
		keys.Select[len(p.q.Select)+1].Expr = p.keys.carry(p.domain.Column(0))
	}
	p.where()
	for _, condition := range p.q.Having {
		p.Group.Conditions = append(p.Group.Conditions, p.keys.build(condition))
		if p.uncertain(condition) && !condition.Equal(algebra.NotEmpty) {
			p.c.Conditions = append(p.c.Conditions, circuit.Condition{Expr: p.c.original(condition), Block: p.Block, Having: true})
		}
	}
	for i, o := range p.q.Select {
		if wanted[i] {
			p.value(o.Expr)
		}
	}
	p.limit()
	p.identify()
	p.expose()
	p.c.Upward = append(p.c.Upward, p.Block)
}

// value adds a value to the keys, and returns its number.
func (p *part) value(e *expr) int {
	p.valued, p.Values = append(p.valued, e), append(p.Values, p.keys.build(e))
	return len(p.Values) - 1
}

// from gives the terms their sources, units and joined references.
func (p *part) from() {
	terms := p.terms.relation.Query
	p.sources = map[int]source{}
	if p.domain != nil {
		terms.From = append(terms.From, p.domain.scan())
	}
	for _, original := range p.q.From {
		s := *original
		terms.From = append(terms.From, &s)
		switch i := slices.Index(p.c.sampled, s.Table); {
		case i >= 0:
			p.Scans, p.units = append(p.Scans, i), append(p.units, p.terms.relation.Output(p.c.unit(&s, p.c.Designs[i])))
		case p.c.sampled.Reads(&s):
			p.join(&s)
		case s.Query != nil && slices.ContainsFunc(s.Query.Free(), p.varies):
			p.c.refuse("a subquery that is correlated with an estimate")
		}
	}
}

// join makes each term refer to a key of a subquery in FROM.
func (p *part) join(s *algebra.Source) {
	wanted := p.c.sampled.Estimated(s.Query)
	column := func(i int) *expr { return &expr{Kind: algebra.KindColumn, Source: s.ID, Name: algebra.ColumnName(i)} }
	parts, correlated := p.c.derived(s, p)
	if p.c.err != nil {
		return
	}
	if correlated {
		p.terms.relation.Query.Where = append(p.terms.relation.Query.Where, algebra.Op("=", column(len(wanted)+1), p.domain.Column(0)))
	}
	key := p.terms.relation.Output(column(len(wanted)))
	ref := circuit.Ref{Joined: true}
	for _, child := range parts {
		ref.Blocks = append(ref.Blocks, child.Block)
	}
	p.sources[s.ID] = source{p.terms.refer(key, ref), column(len(wanted)), wanted}
	for _, child := range parts {
		var needed *algebra.Query
		if len(p.q.From)+len(p.q.Where) > 1 {
			needed = &algebra.Query{From: []*algebra.Source{p.terms.relation.scan()}, Select: []algebra.Output{{Expr: key}}}
		}
		child.readers = append(child.readers, needed)
	}
}

func (p *part) group() {
	if slices.ContainsFunc(p.q.Keys, p.varies) {
		p.c.refuse("grouping by an estimate")
	}
	if p.groups = slices.Clone(p.q.Keys); p.domain != nil && !p.Always {
		for i := range p.domain.Query.Select {
			p.groups = append(p.groups, p.domain.Column(i))
		}
	}
}

// where leaves the certain conditions to the engine, and compiles the others.
func (p *part) where() {
	terms := p.terms.relation.Query
	for _, condition := range p.q.Where {
		if !p.uncertain(condition) {
			if s := antiJoin(condition); s != nil && len(terms.From) > 0 {
				terms.From = append(terms.From, s)
			} else {
				terms.Where = append(terms.Where, condition)
			}
			continue
		}
		p.c.Conditions = append(p.c.Conditions, circuit.Condition{Expr: p.c.original(condition), Block: p.Block})
		node := p.terms.build(condition)
		p.Term.Conditions = append(p.Term.Conditions, node)
		if condition.Kind != algebra.KindExists || !slices.ContainsFunc(condition.From.Query.Having, algebra.NotEmpty.Equal) || p.c.err != nil {
			continue
		}
		leaf, _ := node.Leaf()
		ref := p.Term.Leaves[leaf].Index
		child := p.c.parts[p.Term.Refs[ref].Blocks[0].ID]
		matches := &algebra.Query{From: []*algebra.Source{child.terms.relation.scan()}, Select: []algebra.Output{{Expr: child.terms.relation.Output(child.id)}}}
		p.needed = append(p.needed, among(p.terms.refs[ref], matches))
	}
}

// antiJoin returns the join for a plain NOT EXISTS, or nil. DuckDB can build
// that join from its smaller side, which it does not do for the subquery.
func antiJoin(condition *expr) *algebra.Source {
	if !condition.Is(algebra.KindOperator, "NOT") || condition.Args[0].Kind != algebra.KindExists {
		return nil
	}
	q := condition.Args[0].From.Query
	if q == nil || q.Grouped || q.Limited() || len(q.Where) == 0 || len(slices.Collect(q.Sources())) != 1 || len(q.From) != 1 || q.From[0].Table == nil {
		return nil
	}
	return &algebra.Source{ID: q.From[0].ID, Table: q.From[0].Table, Anti: true, On: q.Where}
}

func among(value *expr, rows *algebra.Query) *expr {
	return &expr{Kind: algebra.KindAny, Name: "=", Args: []*expr{value}, From: &algebra.Source{Query: rows}}
}

// limit compiles LIMIT, OFFSET, and ORDER BY where it matters. The engine
// ranks the keys by each run of certain sort keys.
func (p *part) limit() {
	switch {
	case !p.q.Limited() && (p.ID > 0 || p.Always):
		return
	case !p.q.Limited():
	case len(p.q.Order) == 0 && !p.Always:
		p.c.refuse("LIMIT without ORDER BY over rows whose presence is uncertain")
		return
	default:
		p.c.Conditions = append(p.c.Conditions, circuit.Condition{Block: p.Block, Having: true})
	}
	for _, clause := range []struct {
		e    *expr
		node **formula.Node
	}{{p.q.Limit, &p.Limit}, {p.q.Offset, &p.Offset}} {
		if clause.e != nil && p.uncertain(clause.e) {
			p.c.refuse("an estimate in LIMIT or OFFSET")
		} else if clause.e != nil {
			*clause.node = p.keys.build(clause.e)
		}
	}
	order := p.q.Order
	if p.Always {
		order = []algebra.Order{{Expr: algebra.Number("0")}}
	}
	ranks := map[int]*expr{}
	for _, o := range order {
		last := len(p.Order) - 1
		if p.Always || p.uncertain(o.Expr) {
			index := slices.IndexFunc(p.valued, o.Expr.Equal)
			if index < 0 {
				index = p.value(o.Expr)
			}
			p.Order = append(p.Order, circuit.Sort{
				Index: index, Descending: strings.Contains(o.Direction, "DESC"), NullsFirst: strings.Contains(o.Direction, "FIRST"),
			})
			continue
		}
		if ranks[last] == nil {
			last++
			p.Order, ranks[last] = append(p.Order, circuit.Sort{Rank: true}), &expr{Kind: algebra.KindRank, Name: "dense_rank"}
		}
		ranks[last].Args = append(ranks[last].Args, &expr{Kind: algebra.KindSort, Name: o.Direction, Args: []*expr{p.keys.carry(o.Expr)}})
	}
	last := func(e *expr) int {
		p.Ranks, p.keys.inputs = p.Ranks+1, append(p.keys.inputs, p.keys.relation.Output(algebra.Double(e)))
		return len(p.keys.inputs) - 1
	}
	for i := range p.Order {
		if ranks[i] != nil {
			p.Order[i].Index = last(ranks[i])
		}
	}
	if p.ID == 0 && p.c.stands != nil {
		p.Stands = last(p.keys.carry(p.c.stands))
	}
}

// identify hashes the groups, now that all are known, and completes the relation of keys.
func (p *part) identify() {
	terms, keys := p.terms.relation, p.keys.relation.Query
	p.id = identify(p.ID, p.groups)
	key := p.id
	switch {
	case p.Always && p.domain != nil:
		p.id = p.domain.Column(0)
		key, keys.From = p.id, []*algebra.Source{p.domain.scan()}
	case !p.Always:
		key = terms.Output(p.id)
		keys.From, keys.Keys = []*algebra.Source{terms.scan()}, []*expr{key}
		for _, group := range p.groups {
			keys.Keys = append(keys.Keys, terms.Output(group))
		}
	}
	keys.Select[len(p.q.Select)].Expr = key
	p.Term.Inputs, p.Group.Inputs = len(p.terms.inputs), len(p.keys.inputs)
	p.FetchesGroups = p.FetchesGroups || p.Group.Inputs+len(p.Group.Refs) > 0 || p.Limited()
}
