package formula

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// Compiler turns expressions into formulas.
type Compiler struct {
	// Uncertain reports whether an expression depends on an estimate.
	Uncertain func(*algebra.Expr) bool
	// Leaf returns the formula of an uncertain column, or of any certain expression.
	Leaf func(*algebra.Expr) Formula
	// Rounds is set once a compiled expression rounds an estimate.
	Rounds bool
}

// Compile returns the formula of e, or refuses the part that is not differentiable.
func (c *Compiler) Compile(e *algebra.Expr) (Formula, error) {
	if value, err := strconv.ParseFloat(e.Name, 64); e.Kind == algebra.KindNumber && err == nil {
		return constant(value), nil
	}
	if e.Kind == algebra.KindColumn || !c.Uncertain(e) {
		return c.Leaf(e), nil
	}
	switch e.Kind {
	case algebra.KindCase:
		for i := 0; i+1 < len(e.Args); i += 2 {
			if c.Uncertain(e.Args[i]) {
				return nil, fault.Unsupported("CASE on an estimate")
			}
		}
	case algebra.KindCall, algebra.KindOperator, algebra.KindCast:
	default:
		return nil, fault.Unsupported("an estimate inside a subquery, list or collation")
	}
	args := make([]Formula, len(e.Args))
	for i, arg := range e.Args {
		var err error
		if args[i], err = c.Compile(arg); err != nil {
			return nil, err
		}
	}
	if f := c.combine(e, args); f != nil {
		return f, nil
	}
	if e.Kind == algebra.KindCast {
		return nil, fault.Unsupported("a cast of an estimate to " + e.Type)
	}
	return nil, fault.Unsupported("applying " + e.Name + ", which is not smooth, to an estimate")
}

func (c *Compiler) combine(e *algebra.Expr, args []Formula) Formula {
	unary, binary := functions[e.Name], binaries[e.Name]
	switch {
	case e.Kind == algebra.KindCase:
		return choose(args)
	case e.Kind == algebra.KindCast:
		return c.cast(args[0], e.Type)
	case e.Name == "TRY":
		return args[0]
	case e.Name == "round" && len(args) == 1:
		return c.round(args[0], constant(0))
	case e.Name == "round" && len(args) == 2 && !c.Uncertain(e.Args[1]):
		return c.round(args[0], args[1])
	case unary != nil && len(args) == 1:
		return func(p *Point) Jet { return args[0](p).through(unary) }
	case binary != nil && (len(args) == 2 || e.Name == "COALESCE"):
		f := args[0]
		for _, right := range args[1:] {
			left := f
			f = func(p *Point) Jet { return binary(left(p), right(p)) }
		}
		return f
	}
	return nil
}

// choose is CASE with certain conditions, which arrive as 1, 0 or NULL.
func choose(args []Formula) Formula {
	return func(p *Point) Jet {
		last := len(args) - 1
		for i := 0; i < last; i += 2 {
			if condition := args[i](p).Value; condition != 0 && !math.IsNaN(condition) {
				return args[i+1](p)
			}
		}
		return args[last](p)
	}
}

func (c *Compiler) cast(f Formula, typ string) Formula {
	switch digits, ok := CastDigits(typ); {
	case !ok:
		return nil
	case math.IsInf(digits, 1):
		return f
	default:
		return c.round(f, constant(digits))
	}
}

// CastDigits returns the decimal places that a numeric type keeps, which are infinite for floats.
func CastDigits(typ string) (digits float64, numeric bool) {
	name, sizes, _ := strings.Cut(strings.TrimSuffix(typ, ")"), "(")
	switch {
	case slices.Contains([]string{"DOUBLE", "FLOAT", "REAL", "FLOAT4", "FLOAT8"}, name):
		return math.Inf(1), true
	case slices.Contains([]string{"SMALLINT", "INT", "INTEGER", "BIGINT", "HUGEINT", "INT4", "INT8"}, name):
		return 0, true
	case name != "DECIMAL" && name != "NUMERIC":
		return 0, false
	case sizes == "":
		return 3, true
	}
	_, scale, _ := strings.Cut(sizes, ",")
	digits, _ = strconv.ParseFloat(scale, 64) // No scale means 0.
	return digits, true
}

// round passes the value through: rounding is presentation as long as its step
// is small beside the standard error, which Point.Rounding lets a caller check.
func (c *Compiler) round(f, digits Formula) Formula {
	c.Rounds = true
	return func(p *Point) Jet {
		j := f(p)
		if p.Rounding {
			j.Slope = math.Abs(j.Slope) + math.Pow(10, -digits(p).Value)
		}
		return j
	}
}
