// Package tpch measures the speed and the accuracy of abmq, on generated events and on the TPC-H data and queries
// that DuckDB generates. The command `abmq tpch bench` is a thin layer over it.
//
// [Run] runs experiments by name, at the sizes of a [Config], and returns a [Report] of their tables. These run unless
// others are named:
//
//   - everyday: forty analysts' queries beside the plain and the exact query, the cost of giving up, and memory
//   - speed: each query by every method on one sample, and whether the methods agree
//   - planning: what abmq itself adds to a query, beside DuckDB's time to plan it
//   - simulation: the simulating methods against each other
//   - peers: closed-form SQL, SciPy and R on the same problem
//   - accuracy: the analytic distribution against the bootstrap's, and both against that over many samples
//   - scaling: time and memory at ten times the rows, groups and keys
//   - exact: the planner's choice against the exact query
//
// The others take long, or need a file or a server:
//
//   - commands: whole processes beside a bare DuckDB program, also after writes, and a refresh beside a new draw
//   - everyday-coverage: how often the intervals of those queries, and of further constructs, hold the exact answer
//   - appends: the same for those queries after 1% of unlike events are appended, and again after a refresh
//   - coverage: how often the intervals of each sampling design hold the exact answer
//   - groups: the cost of simultaneous intervals
//   - groups-coverage: how often simultaneous intervals hold together
//   - guarantee: the rows that each bounder reads, on [Config.Flights]
//   - server: the flat queries on the database at [Config.Address]
//
// Throughout, a cell is one estimated value of an answer: a column of a row.
//
// To read the source, start at run.go, which lists the experiments. Each has a file of its name. They share the data
// in workload.go, the clocks in timing.go and the tables in table.go.
//
// The results are derived from TPC-H, and are not comparable to official TPC-H results.
package tpch
