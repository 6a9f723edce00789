// Package sequential reads a scramble in rounds, until bounds that all hold with
// probability 1 − δ settle the query's answer. It follows Macke and others, "Rapid
// Approximate Aggregation with Distribution-Sensitive Interval Guarantees" (2021).
//
// A scramble is a shuffled copy of a table, cut into segments of growing size. A cell is
// one combination of values in its indexed columns, and a block is one cell of one segment.
//
// A view is the values that one aggregate takes from one group. A lane is the
// cells of the scramble that share the values of the indexed group keys. Each
// lane is read from its start without gaps, so each of its views is a uniform sample:
//
//	segment   0  1   2     3        4
//	lane ORD  ■  ■■  ■■■   ·····    ········    decided after two rounds
//	lane ELM  ■  ■   ■     ■        ■■          read to its end, and so exact
//
// A round is one statement over the next blocks of the lanes that still have an
// undecided group. A phantom stands for the groups of a lane that have not been
// seen, until the index shows that there are none, or its bounds keep it out of the answer.
//
// Three things differ from the paper. Its blocks are 25 random rows, which a
// columnar engine cannot skip; here a block holds one cell. Its lookahead finds
// blocks while others are read; here that costs nothing, and looking ahead tells
// how many segments a lane can take in one round. And all rounds are known in
// advance, so they share δ equally.
//
// Start at NewPlan in plan.go, and then Scan.Next in scan.go. A round writes its statement (statement.go), adds
// the rows to the groups (read.go), bounds their aggregates (group.go), finds what is still undecided
// (candidate.go, rank.go), and chooses how far each lane goes next (schedule.go).
package sequential
