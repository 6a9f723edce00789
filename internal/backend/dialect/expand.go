package dialect

import (
	"regexp"

	"github.com/abmq/abmq/algebra"
)

// namedOperators are the functions that are operators by another name.
var namedOperators = map[string]string{"add": "+", "subtract": "-", "multiply": "*"}

// expand restates a call by other functions of DuckDB's, or returns nil.
func (t *translator) expand(e *algebra.Expr) *algebra.Expr {
	args := e.Args
	switch {
	case namedOperators[e.Name] != "" && len(args) == 2:
		return algebra.Op(namedOperators[e.Name], args...)
	case e.Name == "ifnull":
		return algebra.Op("COALESCE", args...)
	case e.Name == "strftime" && len(args) == 2 && args[1].Kind == algebra.KindString:
		return t.expandStrftime(args[0], args[1].Name)
	}
	return nil
}

// formatPiece matches one specifier of strftime, or the text up to the next.
var formatPiece = regexp.MustCompile(`%.?|[^%]+`)

// specifiers gives the function and the number of digits of each that is supported.
var specifiers = map[string]struct{ function, digits string }{
	"%Y": {"year", "4"}, "%m": {"month", "2"}, "%d": {"day", "2"},
	"%H": {"hour", "2"}, "%M": {"minute", "2"}, "%S": {"second", "2"},
}

// expandStrftime joins the pieces of a format by ||. For example, %m becomes lpad(month(date)::VARCHAR, 2, '0').
func (t *translator) expandStrftime(date *algebra.Expr, format string) *algebra.Expr {
	out := algebra.Text("")
	for _, piece := range formatPiece.FindAllString(format, -1) {
		if piece[0] != '%' {
			out = algebra.Op("||", out, algebra.Text(piece))
			continue
		}

		specifier, ok := specifiers[piece]
		if !ok {
			t.unsupported("strftime with " + piece)
			return out
		}
		number := algebra.Cast(algebra.Call(specifier.function, date), "VARCHAR")
		padded := algebra.Call("lpad", number, algebra.Number(specifier.digits), algebra.Text("0"))
		out = algebra.Op("||", out, padded)
	}
	return out
}
