package scale

import (
	"slices"
	"strings"
	"unicode"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
)

// clusterValue says how the values of a DISTINCT count relate to the cluster key.
type clusterValue uint8

const (
	// anyValue may occur in several clusters.
	anyValue clusterValue = iota
	// theKey is the key, in every row.
	theKey
	// keyOrNull is the key in the rows that count, as in CASE WHEN paid THEN key END.
	keyOrNull
	// holdsKey may take several values in a cluster, and none of them in another, as (key, day) does.
	holdsKey
)

// countedValue returns what an aggregate of the block counts, given the key of its rows.
// It is anyValue for all but count(DISTINCT).
func countedValue(q *algebra.Query, row anchors, aggregate *expr) clusterValue {
	if aggregate.Name != "count" || !aggregate.Distinct || len(aggregate.Args) != 1 {
		return anyValue
	}

	switch value := aggregate.Args[0]; {
	case len(row) == 1 && row.has(0, value) && aggregate.Filter == nil:
		return theKey
	case len(row) == 1 && isKeyOrNull(q, row.spreadToMatches(q), value):
		return keyOrNull
	case tellsCluster(row, value):
		return holdsKey
	}
	return anyValue
}

// isKeyOrNull reports whether a value of the block is always a key of one column, or else NULL.
func isKeyOrNull(q *algebra.Query, a anchors, e *expr) bool {
	if a.has(0, e) || isNull(e) {
		return true
	}
	if choices := choicesOf(e); choices != nil {
		return !slices.ContainsFunc(choices, func(choice *expr) bool { return !isKeyOrNull(q, a, choice) })
	}

	i := slices.IndexFunc(q.From, func(source *algebra.Source) bool { return e.IsColumnOf(source) })
	if i < 0 || q.From[i].Query == nil {
		return false
	}
	sub := q.From[i].Query
	inner := a.within(sub, q.From[i].Column).spreadToMatches(sub)
	if !sub.Union {
		return isKeyOrNull(sub, inner, sub.Select[e.Position()].Expr)
	}

	isOther := func(branch *algebra.Source) bool { return !isKeyOrNull(sub, inner, branch.Column(e.Position())) }
	return !slices.ContainsFunc(sub.From, isOther)
}

// tellsCluster reports whether the key can be read off a value, unless that is NULL.
func tellsCluster(row anchors, e *expr) bool {
	if choices := slices.DeleteFunc(choicesOf(e), isNull); len(choices) == 1 {
		return tellsCluster(row, choices[0])
	}

	if e.Is(algebra.KindCall, "row") || e.Is(algebra.KindCall, "struct_pack") {
		var fields []*expr
		for _, arg := range e.Args {
			if arg.Kind == algebra.KindNamed {
				arg = arg.Args[0]
			}
			fields = append(fields, arg)
		}
		return row.among(fields) != nil
	}

	// In key || '-' || day, the digits of a whole number end at the separator.
	pieces := concatenated(e)
	if len(row) != 1 || len(pieces) < 2 || pieces[1].Kind != algebra.KindString {
		return false
	}
	separates := pieces[1].Name != "" && !unicode.IsDigit(rune(pieces[1].Name[0]))
	isWhole := strings.HasSuffix(pieces[0].Type, "INT") || strings.HasSuffix(pieces[0].Type, "INTEGER")
	return separates && isWhole && row.has(0, pieces[0])
}

// concatenated returns the values that an expression joins into a text, without their casts.
func concatenated(e *expr) (pieces []*expr) {
	switch {
	case e.Kind == algebra.KindCast && e.Type == "VARCHAR":
		return e.Args
	case !e.Is(algebra.KindOperator, "||") && !e.Is(algebra.KindCall, "||") && !e.Is(algebra.KindCall, "concat"):
		return []*expr{e}
	}

	for _, arg := range e.Args {
		pieces = append(pieces, concatenated(arg)...)
	}
	return pieces
}

// choicesOf returns the values among which CASE, if, coalesce or nullif chooses, or nil for any other expression.
func choicesOf(e *expr) (choices []*expr) {
	switch {
	case eligibility.IsCase(e):
		for i := 1; i < len(e.Args); i += 2 {
			choices = append(choices, e.Args[i])
		}
		return append(choices, e.Args[len(e.Args)-1])
	case e.Is(algebra.KindOperator, "COALESCE"):
		return slices.Clone(e.Args)
	case e.Is(algebra.KindCall, "nullif") && len(e.Args) == 2:
		return []*expr{e.Args[0]}
	}
	return nil
}

func isNull(e *expr) bool { return e.Is(algebra.KindKeyword, "NULL") }
