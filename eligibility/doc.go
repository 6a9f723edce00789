// Package eligibility derives what is true of a plan: whether it is flat, its functional dependencies and the class
// that they decide, whether a sample estimates it soundly, and the ranges of its values. Each of these has its own
// entry point, and can be read apart from the others.
//
// # Flat plans
//
// A plan is [Flat] when one block joins each sampled table, once, to tables that are certain, and aggregates the
// result. Each sum is then linear in the multiplicities of a table's units (its sampled rows or clusters), and
// moments tell enough. [OneRowPerUnit] tells whether they can be summed row by row.
//
// # Classes
//
// [Classify] places a plan in the classes of Zeng, Gao, Mozafari and Zaniolo, "The Analytical Bootstrap" (2014), by
// the dependencies that a [Closure] proves. The paper evaluates only eligible plans, and only DBPTIME ones in
// polynomial time. Here the class decides the cost alone: an ineligible flat plan sums per unit first.
//
// # Soundness
//
// [Derive] finds the soundness of each block from those below it. A block's rows are complete, a weighted sample,
// groups of which some may be missing, or chosen by an estimate (relations.go). Each column is certain, an estimate,
// or a label that an estimate picks (columns.go). An operator that reads the absence of a row needs complete rows,
// or else a [Check] that the data shows every group to be present.
//
// # Ranges
//
// [Ranges] bounds the values that an expression can take over the whole tables, by interval arithmetic. It also
// recognises counts and proportions, however they are written.
package eligibility
