// Package planner lists the ways to answer a query.
package planner
