package scale

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// clusterCounts holds the DISTINCT counts of a block in which no value occurs in two clusters.
// Such a count is the sum of each cluster's own.
type clusterCounts struct {
	d *design.Design
	// row is the key of the block's rows.
	row    anchors
	values map[*expr]clusterValue
}

// rewriteClusterCounts turns each count(DISTINCT key), and each like it, into an aggregate that a weight can scale.
// It reports whether it has changed the block.
func (s *scaler) rewriteClusterCounts(q *algebra.Query, d *design.Design, row anchors) bool {
	counts := clusterCounts{d: d, row: row, values: map[*expr]clusterValue{}}
	onlyKey, addsUp := true, true
	for e := range q.Expressions() {
		if e.Kind != algebra.KindAggregate {
			continue
		}

		if value := countedValue(q, row, e); value != anyValue {
			counts.values[e] = value
			onlyKey = onlyKey && value == theKey
		} else {
			addsUp = addsUp && addsUpOverClusters(e)
		}
	}

	readsAllRows := len(q.From) == 1 && q.From[0].Table == d.Table && len(q.Where) == 0
	switch {
	case len(counts.values) == 0:
		return false
	case onlyKey && readsAllRows && len(q.Keys) == 0 && !d.NullKey:
		counts.countFirstRows(q)
	case addsUp && s.readsOneCluster(q, d, row):
		counts.groupByCluster(q, s.newSource(nil))
	default:
		counts.sumShares(q, s.newSource(nil))
	}
	return true
}

// readsOneCluster reports whether all that the block's aggregates read is certain, given the cluster of a row.
// It is not in WHERE x > (SELECT avg(x) FROM t).
func (s *scaler) readsOneCluster(q *algebra.Query, d *design.Design, row anchors) bool {
	inputs := &algebra.Query{From: q.From, Where: q.Where, Keys: q.Keys}
	for e := range q.Expressions() {
		if e.Kind == algebra.KindAggregate {
			inputs.Select = append(inputs.Select, algebra.Output{Expr: e})
		}
	}

	tied := inputs.Clone()
	s.tie(tied, d, row, nil)
	return !s.sampled.Reads(&algebra.Source{Query: tied})
}

// addsUpOverClusters reports whether an aggregate follows from totals within each cluster.
func addsUpOverClusters(e *expr) bool {
	info := algebra.LookupAggregate(e.Name)
	return !e.Distinct && e.Weight == nil && (info.Total() || info.Family == algebra.FamilyMean)
}

// countFirstRows replaces each count by that of the clusters' first rows, which the design makes certain.
func (c clusterCounts) countFirstRows(q *algebra.Query) {
	first := algebra.Aggregate("count_star")
	first.Filter = design.Column(q.From[0], design.FirstColumn)

	*q = *q.Replace(func(e *expr) *expr {
		if c.values[e] != anyValue {
			return first
		}
		return nil
	})
}

// groupByCluster moves the block's rows into an empty source, which aggregates them for each cluster first:
//
//	SELECT g, sum(x) / count(DISTINCT k) FROM t GROUP BY g
//
//	SELECT g, sum(x) / count(k) FROM (SELECT g, k, sum(x) AS x FROM t GROUP BY g, k) GROUP BY g
func (c clusterCounts) groupByCluster(q *algebra.Query, inner *algebra.Source) {
	inner.Query = &algebra.Query{From: q.From, Where: q.Where, Grouped: true, Keys: slices.Clone(q.Keys)}
	for _, column := range c.row.key() {
		if !containsSame(inner.Query.Keys, column) {
			inner.Query.Keys = append(inner.Query.Keys, column)
		}
	}

	key := func(i int) *expr { return inner.Output(q.Keys[i]) }
	aggregate := func(e *expr) *expr { return c.overClusters(e, inner) }
	later := *q
	later.From, later.Where, later.Keys = nil, nil, nil
	outer := later.Map(func(e *expr) *expr { return e.OverGroups(q.Keys, key, aggregate) })

	outer.From = []*algebra.Source{inner}
	for i := range q.Keys {
		outer.Keys = append(outer.Keys, key(i))
	}
	*q = *outer
}

// overClusters restates an aggregate over the rows of groupByCluster's subquery.
func (c clusterCounts) overClusters(e *expr, inner *algebra.Source) *expr {
	perCluster := func(name string) *expr {
		aggregate := algebra.Aggregate(name, e.Args...)
		aggregate.Filter = e.Filter
		return inner.Output(aggregate)
	}

	switch info := algebra.LookupAggregate(e.Name); {
	case c.values[e] == theKey && c.d.NullKey:
		return algebra.Aggregate("count", inner.Output(c.row.key()[0]))
	case c.values[e] == theKey:
		return algebra.Aggregate("count_star")
	case c.values[e] == keyOrNull:
		clusters := algebra.Aggregate("count_star")
		clusters.Filter = algebra.Op(">", perCluster("count"), zero)
		return clusters
	case info.Family == algebra.FamilyMean:
		return algebra.Op("/", sumOfSums(perCluster("sum")), sumOfCounts(perCluster("count")))
	case info.Family == algebra.FamilySum, info.Name == "count_if":
		return sumOfSums(inner.Output(e))
	case len(e.Args) == 0 && e.Filter == nil && len(inner.Query.Keys) > len(c.row): // No group or cluster is empty.
		return algebra.Aggregate("sum", algebra.Double(inner.Output(e)))
	}
	return coalesce(sumOfCounts(inner.Output(e)), algebra.Float(0))
}

// sumOfCounts adds up the clusters' counts. One that counts nothing is not among the units behind the sum.
func sumOfCounts(count *expr) *expr {
	return algebra.Aggregate("sum", algebra.Double(algebra.Call("nullif", count, zero)))
}

// sumOfSums adds up the clusters' sums. The CASE changes no value, but makes the sum conditional: the methods then
// count the clusters in which it is not 0, as they would have for a rare flag among the rows.
func sumOfSums(sum *expr) *expr {
	conditional := &expr{Kind: algebra.KindCase, Args: []*expr{algebra.Op("=", sum, zero), zero, sum}}
	return algebra.Aggregate("sum", algebra.Double(conditional))
}

// sumShares moves the block's rows into an empty source, and replaces each count by a sum to which the rows with one
// value add 1 together. It costs a window, but leaves the rows to aggregates such as a median.
//
//	SELECT g, count(DISTINCT k) FROM t GROUP BY g
//
//	SELECT g, sum(share) FROM (SELECT g, 1 / count(k) OVER (PARTITION BY k, g) AS share FROM t) GROUP BY g
func (c clusterCounts) sumShares(q *algebra.Query, inner *algebra.Source) {
	inner.Query = &algebra.Query{From: q.From, Where: q.Where}

	rest := *q
	rest.From, rest.Where = nil, nil
	outer := rest.Replace(func(e *expr) *expr {
		switch {
		case e.IsColumnOf(q.From...):
			return inner.Output(e)
		case c.values[e] != anyValue:
			return coalesce(algebra.Aggregate("sum", inner.Output(c.rowShare(e, q.Keys))), algebra.Float(0))
		}
		return nil
	})

	outer.From = []*algebra.Source{inner}
	*q = *outer
}

// rowShare returns what one row adds to a count: 1 over the counted rows that have its value, in its group.
func (c clusterCounts) rowShare(count *expr, groupKeys []*expr) *expr {
	counted := count.Args[0]
	if count.Filter != nil {
		counted = algebra.When(count.Filter, counted)
	}

	partition := slices.Concat(c.row.key(), groupKeys)
	if c.values[count] == holdsKey {
		partition = append(partition, count.Args[0])
	}
	rows := algebra.Window{Name: "count", Args: []*expr{counted}, Partition: partition}.Expr()
	return algebra.When(algebra.Op("IS NOT NULL", counted), algebra.Op("/", algebra.Float(1), rows))
}
