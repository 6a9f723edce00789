package tpch

import "github.com/abmq/abmq"

// design is a way to sample, and the queries that the experiment coverage puts to each of its samples.
type design struct {
	name    string
	specs   []abmq.SampleSpec
	queries []string
	// total, if set, names the first query, which is one number whose bias is measured too.
	total string
}

// skewedLineitem selects a lineitem whose parts and quantities have a Zipf distribution with exponent 1.
// The prices follow the quantities.
const skewedLineitem = `SELECT * EXCLUDE (line, q, p)
		REPLACE (q AS l_quantity, l_extendedprice / l_quantity * q AS l_extendedprice, p AS l_partkey)
	FROM (SELECT *, l_orderkey * 8 + l_linenumber AS line,
			floor(51 ** (hash(hash(line)) / 2e0 ** 64))::DECIMAL(15, 2) AS q,
			floor((SELECT count(*) + 1 FROM part) ** (hash(hash(-line)) / 2e0 ** 64))::BIGINT AS p
		FROM lineitem)`

// heavyOrders is in the style of Q18: a total over the orders whose lines add up to much.
const heavyOrders = `SELECT sum(o_totalprice) FROM orders
	WHERE o_orderkey IN (SELECT l_orderkey FROM lineitem GROUP BY 1 HAVING sum(l_quantity) > 150)`

const byPriority = `SELECT o_orderpriority, count(*), sum(l_extendedprice), avg(l_quantity)
	FROM orders JOIN lineitem ON o_orderkey = l_orderkey GROUP BY 1`

// tpchDesigns returns the designs for TPC-H, given all its queries.
func tpchDesigns(queries []query) []design {
	const toOrdersAndPart = "JOIN orders ON l_orderkey = o_orderkey JOIN part ON l_partkey = p_partkey"

	q := func(number int) string { return queries[number-1].original }
	flat := []string{q(1), q(6), q(12), q(14)}
	strata := []string{"l_shipmode", "l_returnflag"}

	return []design{
		{
			name:    "uniform 5%",
			specs:   []abmq.SampleSpec{{Table: "lineitem", Rate: 0.05}},
			queries: flat,
		},
		{
			name:    "stratified 5%",
			specs:   []abmq.SampleSpec{{Table: "lineitem", Rate: 0.05, Stratify: strata}},
			queries: flat,
		},
		{
			name:    "synopsis 5%",
			specs:   []abmq.SampleSpec{{Table: "lineitem", Rate: 0.05, Join: toOrdersAndPart}},
			queries: []string{byPriority, q(12), q(14)},
		},
		{
			name:    "orders 5%",
			specs:   []abmq.SampleSpec{{Table: "lineitem", Rate: 0.05, Cluster: []string{"l_orderkey"}}},
			queries: []string{heavyOrders, q(1), q(4), q(12)},
			total:   "Q18-style total",
		},
		{
			name:    "parts 10%",
			specs:   []abmq.SampleSpec{{Table: "lineitem", Rate: 0.1, Cluster: []string{"l_partkey"}}},
			queries: []string{q(17), q(1), q(6), q(14)},
			total:   "Q17",
		},
		{
			name:    "two tables 10%",
			specs:   []abmq.SampleSpec{{Table: "lineitem", Rate: 0.1}, {Table: "orders", Rate: 0.1}},
			queries: []string{byPriority},
		},
	}
}

func flightDesigns() []design {
	sampled := func(name string, rate float64, strata ...string) design {
		return design{
			name:    name,
			specs:   []abmq.SampleSpec{{Table: "flights", Rate: rate, Stratify: strata}},
			queries: []string{`SELECT origin, avg(delay) FROM flights GROUP BY 1`},
		}
	}

	return []design{
		sampled("uniform 1%", 0.01),
		sampled("uniform 5%", 0.05),
		sampled("stratified 1%", 0.01, "origin"),
		sampled("stratified 5%", 0.05, "origin"),
	}
}
