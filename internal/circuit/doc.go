// Package circuit holds the compiled form of a nested query, and the rows that the engine returns for it.
package circuit
