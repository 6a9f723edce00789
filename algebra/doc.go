// Package algebra holds plans and expressions, and the table of what each aggregate is.
package algebra
