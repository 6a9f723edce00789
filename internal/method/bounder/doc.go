// Package bounder bounds the mean and the size of a finite population from rows
// drawn without replacement, at any sample size. It follows Macke and others,
// "Rapid Approximate Aggregation with Distribution-Sensitive Interval Guarantees" (2021).
//
// Every bound is one-sided. Its risk is given as a surprise: the bound fails with probability at most exp(−surprise).
// Each inequality is written for the lower bound only, since an upper bound is the lower bound of the negated values.
//
// Start at Bounder.Mean in bounder.go. Count bounds the size.
package bounder
