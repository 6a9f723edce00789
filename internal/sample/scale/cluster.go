package scale

import (
	"maps"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
)

// anchors holds, for each column of a cluster key, the expressions that have
// its value for the cluster of the present row.
type anchors [][]*expr

func anchorsOf(key []*expr) anchors {
	a := make(anchors, len(key))
	for i, e := range key {
		a[i] = []*expr{e}
	}
	return a
}

func same(a, b *expr) bool {
	return a.Kind == algebra.KindColumn && b.Kind == algebra.KindColumn && a.Source == b.Source && a.Name == b.Name || a.Equal(b)
}

func (a anchors) has(i int, e *expr) bool {
	return slices.ContainsFunc(a[i], func(known *expr) bool { return same(known, e) })
}

// among returns an anchor of each key column from the list, or nil.
func (a anchors) among(list []*expr) []*expr {
	key := make([]*expr, len(a))
	for i := range a {
		j := slices.IndexFunc(list, func(e *expr) bool { return a.has(i, e) })
		if j < 0 {
			return nil
		}
		key[i] = list[j]
	}
	return key
}

// spread returns the anchors with all that the block's WHERE makes equal to them.
func (a anchors) spread(q *algebra.Query) anchors { return a.follow(q, nil) }

// spreadToMatches is spread that also follows outer joins. The further anchors are NULL in a row without
// a match, so they tell which cluster a match is from, but not which cluster a row is from.
func (a anchors) spreadToMatches(q *algebra.Query) anchors { return a.follow(q, q.From) }

func (a anchors) follow(q *algebra.Query, joins []*algebra.Source) anchors {
	out := make(anchors, len(a))
	for i := range a {
		out[i] = slices.Clone(a[i])
		grow := func(conditions []*expr, only *algebra.Source) (grown bool) {
			for _, c := range conditions {
				for side := 0; side < 2 && (c.Is(algebra.KindOperator, "=") || c.Is(algebra.KindOperator, "IS NOT DISTINCT FROM")); side++ {
					from, to := c.Args[side], c.Args[1-side]
					exact := to.Type == "" || from.Type == "" || eligibility.ComparesExactly(to, from)
					if exact && out.has(i, from) && !out.has(i, to) && (only == nil || to.Source == only.ID) {
						out[i], grown = append(out[i], to), true
					}
				}
			}
			return grown
		}
		// Each round adds one side of an equality, so there are at most as many rounds as sides.
		for grow(q.Where, nil) || slices.ContainsFunc(joins, func(s *algebra.Source) bool { return grow(s.On, s) }) {
			continue
		}
	}
	return out
}

func keyOf(scan *algebra.Source, d *design.Design) []*expr {
	key := make([]*expr, len(d.Key))
	for i, name := range d.Key {
		key[i] = design.Column(scan, name)
	}
	return key
}

// splits reports whether a filter on an output could be applied before the block's groups, windows and LIMIT.
func splits(q *algebra.Query, output *expr) bool {
	in := func(list []*expr) bool {
		return slices.ContainsFunc(list, func(e *expr) bool { return same(e, output) })
	}
	for e := range q.Expressions() {
		if e.Kind == algebra.KindWindow && !in(e.Args[1:]) {
			return false
		}
	}
	return !q.Limited() && (!q.Grouped || in(q.Keys))
}

// cluster returns the key of the cluster that each joined row of the block
// belongs to, or nil. scan is the sample's scan that gives it, if one does.
func (s *scaler) cluster(q *algebra.Query, d *design.Design) (key []*expr, scan *algebra.Source) {
	if q.Union {
		return nil, nil
	}
	if i := slices.IndexFunc(q.From, func(s *algebra.Source) bool { return s.Table == d.Table && !s.Left }); i >= 0 {
		return keyOf(q.From[i], d), q.From[i]
	}
	for _, source := range q.From {
		if source.Query == nil || source.Left || source.Query.Distinct {
			continue
		}
		if inner := s.local(source.Query, d); inner != nil {
			for _, e := range inner {
				key = append(key, source.Output(e))
			}
			return key, nil
		}
	}
	for _, condition := range q.Where {
		if key = s.required(condition, d); key != nil {
			return key, nil
		}
	}
	return nil, nil
}

// local returns the key of a block of which each output row comes from one cluster alone, or nil.
func (s *scaler) local(q *algebra.Query, d *design.Design) []*expr {
	key, _ := s.cluster(q, d)
	if key == nil {
		return nil
	}
	a := anchorsOf(key).spread(q)
	return a.among(slices.DeleteFunc(slices.Concat(a...), func(e *expr) bool { return !splits(q, e) }))
}

// required returns the outer values whose cluster must have a row for IN or EXISTS to hold, or nil.
func (s *scaler) required(condition *expr, d *design.Design) []*expr {
	if condition.From == nil || condition.From.Query == nil {
		return nil
	}
	sub := condition.From.Query
	if condition.Is(algebra.KindAny, "=") && len(d.Key) == 1 && len(sub.Select) == 1 {
		if key, _ := s.cluster(sub, d); key != nil && anchorsOf(key).spread(sub).has(0, sub.Select[0].Expr) && splits(sub, sub.Select[0].Expr) {
			return condition.Args
		}
	}
	if condition.Kind != algebra.KindExists || sub.Grouped && len(sub.Keys) == 0 {
		return nil
	}
	if key, _ := s.cluster(sub, d); key != nil {
		return anchorsOf(key).spread(sub).among(sub.Free())
	}
	return nil
}

// gather moves a block whose groups lie within clusters into a subquery, and weights what then remains.
func (s *scaler) gather(q *algebra.Query, d *design.Design) {
	if !q.Grouped || s.local(q, d) == nil {
		s.carry(q, d)
		return
	}

	inner := s.complete(q)
	s.carry(q, d)
	if s.local(inner, d) != nil { // It would be moved again, without end.
		s.refuse("a subquery that groups by the cluster key but reads other clusters too")
	}
}

// carry makes one scan of the block carry the weight of a row's cluster, and
// companions of the scans that are tied to that cluster.
func (s *scaler) carry(q *algebra.Query, d *design.Design) {
	key, scan := s.cluster(q, d)
	if key == nil {
		return
	}
	if a := anchorsOf(key).spreadToMatches(q); s.countClusters(q, d, a) {
		key, scan = s.cluster(q, d)
	}
	if scan == nil {
		scan = s.source(nil)
		scan.Table = d.Table
		q.From, q.Where = slices.Insert(q.From, 0, scan), append(q.Where, design.Column(scan, design.FirstColumn))
		for i, own := range keyOf(scan, d) {
			q.Where = append(q.Where, algebra.Op("IS NOT DISTINCT FROM", own, key[i]))
		}
	}
	s.tie(q, d, anchorsOf(key), scan)
}

// complete moves a block whose groups lie within clusters into a subquery, where it needs no scaling, and returns that.
func (s *scaler) complete(q *algebra.Query) *algebra.Query {
	inner := s.source(&algebra.Query{From: q.From, Where: q.Where, Grouped: true, Keys: q.Keys, Having: q.Having})
	outer := &algebra.Query{Select: q.Select, Distinct: q.Distinct, Order: q.Order}
	outer = outer.Map(inner.Output)
	outer.From, outer.Limit, outer.Offset = []*algebra.Source{inner}, q.Limit, q.Offset
	*q = *outer
	return inner.Query
}

// countClusters turns count(DISTINCT key) into a sum to which the rows of each
// cluster add 1 together. It reports whether it has changed the block.
func (s *scaler) countClusters(q *algebra.Query, d *design.Design, a anchors) bool {
	counts := func(e *expr) bool {
		return e.Is(algebra.KindAggregate, "count") && e.Distinct && len(a) == 1 && len(e.Args) == 1 && a.has(0, e.Args[0])
	}
	own := map[*expr]bool{}
	for e := range q.Expressions() {
		if counts(e) {
			own[e] = true
		}
	}
	if len(own) == 0 {
		return false
	}
	if scan := q.From[0]; len(q.From) == 1 && scan.Table == d.Table && len(q.Where)+len(q.Keys) == 0 && !d.NullKey {
		s.countAllClusters(q, scan, own)
		if len(own) == 0 {
			return true
		}
	}
	inner, rest := s.source(&algebra.Query{From: q.From, Where: q.Where}), *q
	rest.From, rest.Where = nil, nil
	out := rest.Replace(func(e *expr) *expr {
		if e.Kind == algebra.KindColumn && slices.ContainsFunc(q.From, func(s *algebra.Source) bool { return s.ID == e.Source }) {
			return inner.Output(e)
		} else if !own[e] {
			return nil
		}
		counted := e.Args[0]
		if e.Filter != nil {
			counted = algebra.When(e.Filter, counted)
		}
		rows := &expr{Kind: algebra.KindWindow, Name: "count", Args: slices.Concat([]*expr{counted, a[0][0], e.Args[0]}, q.Keys)}
		share := algebra.When(algebra.Op("IS NOT NULL", counted), algebra.Op("/", algebra.Float(1), rows))
		return algebra.Op("COALESCE", algebra.Aggregate("sum", inner.Output(share)), algebra.Float(0))
	})
	out.From = []*algebra.Source{inner}
	*q = *out
	return true
}

// countAllClusters replaces those of the counts that have no filter by the count of each cluster's first
// row, which the design makes certain. It leaves the other counts in the set.
func (s *scaler) countAllClusters(q *algebra.Query, scan *algebra.Source, counts map[*expr]bool) {
	*q = *q.Replace(func(e *expr) *expr {
		if !counts[e] {
			return nil
		}
		if e.Filter != nil {
			return e
		}
		first := algebra.Aggregate("count_star")
		first.Filter = design.Column(scan, design.FirstColumn)
		return first
	})
	maps.DeleteFunc(counts, func(e *expr, _ bool) bool { return e.Filter == nil })
}

// tie makes companions of the scans in and below the block, but for one, that see only the anchored cluster.
func (s *scaler) tie(q *algebra.Query, d *design.Design, a anchors, except *algebra.Source) {
	a = a.spreadToMatches(q)
	for _, source := range q.From {
		switch {
		case source == except:
		case source.Query != nil:
			s.tieBelow(source.Query, d, a, source.Column)
		case source.Table == d.Table && a.fixes(source, d):
			source.Table = s.companion(d)
		case source.Table != nil:
			s.tieAlly(source, d, a)
		}
	}
	for e := range q.Expressions() {
		if e.From == nil || e.From.Query == nil {
			continue
		}
		// Unless it is a whole condition, IN also depends on a NULL in any other cluster.
		compared := e.Is(algebra.KindAny, "=") && len(e.From.Query.Select) == 1 && (!d.NullKey || slices.Contains(q.Where, e))
		s.tieBelow(e.From.Query, d, a, func(int) *expr {
			if compared {
				return e.Args[0]
			}
			return algebra.Keyword("NULL")
		})
	}
}

// tieBelow ties a subquery, whose outputs its reader equates with the given expressions.
func (s *scaler) tieBelow(q *algebra.Query, d *design.Design, outer anchors, equals func(output int) *expr) {
	a := slices.Clone(outer)
	for i := range a {
		for j, o := range q.Select {
			switch {
			case !outer.has(i, equals(j)):
			case q.Union:
				for _, branch := range q.From {
					a[i] = append(slices.Clone(a[i]), branch.Column(j))
				}
			case splits(q, o.Expr):
				a[i] = append(slices.Clone(a[i]), o.Expr)
			}
		}
	}
	s.tie(q, d, a, nil)
}

// fixes reports whether the scan's key is anchored.
func (a anchors) fixes(scan *algebra.Source, d *design.Design) bool {
	for i, column := range keyOf(scan, d) {
		if !a.has(i, column) {
			return false
		}
	}
	return true
}

// tieAlly makes a scan of another table read a sample that holds all of the design's clusters.
func (s *scaler) tieAlly(scan *algebra.Source, d *design.Design, a anchors) {
	for _, ally := range s.allies {
		if scan.Table == ally.Base && Covers(ally, d) && a.fixes(scan, ally) {
			if scan.Table = s.companion(ally); !slices.Contains(s.CoSampled, ally) {
				s.CoSampled = append(s.CoSampled, ally)
			}
		}
	}
}

func (s *scaler) companion(d *design.Design) *algebra.Table {
	if s.companions[d] == nil {
		copied := *d.Table
		s.companions[d] = &copied
	}
	return s.companions[d]
}
