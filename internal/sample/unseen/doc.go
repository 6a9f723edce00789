// Package unseen looks for what a sample may have missed. The bootstrap only redraws the rows
// that it has, so it is silent on all of these:
//
//	Check, Absent   a group that has no sampled row, and the outer join that takes it for no match
//	Exposure        a stratum of heavy rows, of which none met the query's conditions
//	OnlyNew         old rows of a group for which the sample has only appended ones
//	ThinBranch      a branch of a union that has hardly any sampled rows in a group
//	FanOut          a few rows of the sampled table that have most of the matches in a joined one
//	Ranges          the least and the greatest value that a column can have
//
// Start at [Inspector], which has all of them. Each is found by a probe: a small query over the sample, the tables
// joined to it, or the values that the draw recorded. None reads the sampled table itself, unless the user's query
// does.
package unseen
