// Package everyday holds a workload of the queries that analysts write, over generated events. The benchmark measures
// abmq on it, and the tests put the same queries to smaller tables of the same columns.
//
// Each list of queries is an SQL file, in which a line such as "-- top_pages" names the query below it.
package everyday
