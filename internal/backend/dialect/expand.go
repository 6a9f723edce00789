package dialect

import (
	"cmp"
	"regexp"

	"github.com/abmq/abmq/algebra"
)

// parts holds the functions whose first argument names a part of a date, with the prefix of their forms.
var parts = map[string]string{
	"date_part": "", "datepart": "", "date_trunc": "start of ", "datetrunc": "start of ", "date_diff": "count of ", "datediff": "count of ",
}

func hasPart(name string) bool {
	_, ok := parts[name]
	return ok
}

var operators = map[string]string{"add": "+", "subtract": "-", "multiply": "*"}

var specifier = regexp.MustCompile(`%.?|[^%]+`)

// expand restates a call by other functions of DuckDB's, or returns nil.
func (t *translator) expand(e *algebra.Expr) *algebra.Expr {
	switch args := e.Args; {
	case e.Name == "if" && len(args) == 3:
		return &algebra.Expr{Kind: algebra.KindCase, Args: args}
	case operators[e.Name] != "" && len(args) == 2:
		return algebra.Op(operators[e.Name], args...)
	case e.Name == "ifnull":
		return algebra.Op("COALESCE", args...)
	case e.Name == "strftime" && len(args) == 2 && args[1].Kind == algebra.KindString:
		out := algebra.Text("")
		for _, piece := range specifier.FindAllString(args[1].Name, -1) {
			next := algebra.Text(piece)
			if piece[0] == '%' {
				part := map[string]string{"%Y": "year", "%m": "month", "%d": "day", "%H": "hour", "%M": "minute", "%S": "second"}[piece]
				if part == "" {
					t.refuse("strftime with " + piece)
					return out
				}
				width := cmp.Or(map[string]string{"%Y": "4"}[piece], "2")
				next = algebra.Call("lpad", algebra.Cast(algebra.Call(part, args[0]), "VARCHAR"), algebra.Number(width), algebra.Text("0"))
			}
			out = algebra.Op("||", out, next)
		}
		return out
	}
	return nil
}
