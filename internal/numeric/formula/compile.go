package formula

import (
	"math"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// Formula is a compiled smooth expression.
type Formula func(*Point) Jet

// Point is where a formula is evaluated.
type Point struct {
	// At holds the inputs, and Along the direction, by slot.
	At, Along []float64
	// Rounding adds each rounding's step to the slope, to measure how much it matters.
	Rounding bool
}

// Input returns the formula of one input slot.
func Input(slot int) Formula {
	return func(p *Point) Jet { return Jet{Value: p.At[slot], Slope: p.Along[slot]} }
}

func constant(value float64) Formula { return func(*Point) Jet { return Jet{Value: value} } }

// Compiler turns expressions into formulas.
type Compiler struct {
	// Uncertain reports whether an expression depends on an estimate.
	Uncertain func(*algebra.Expr) bool
	// Leaf returns the formula of an uncertain column, or of any certain expression.
	Leaf func(*algebra.Expr) Formula
	// Rounds is set once a compiled expression rounds an estimate.
	Rounds bool
}

// Compile returns the formula of e. A part that is not differentiable is unsupported.
func (c *Compiler) Compile(e *algebra.Expr) (Formula, error) {
	if value, ok := literal(e); ok {
		return constant(value), nil
	}
	if e.Kind == algebra.KindColumn || !c.Uncertain(e) {
		return c.Leaf(e), nil
	}

	if err := checkOperation(e); err != nil {
		return nil, err
	}
	if e.Kind == algebra.KindCase && c.hasUncertainCondition(e) {
		return nil, fault.Unsupported("CASE on an estimate")
	}

	args, err := compileEach(e.Args, c.Compile)
	if err != nil {
		return nil, err
	}
	if f := c.combine(e, args); f != nil {
		return f, nil
	}
	return nil, UnsupportedOperation(e)
}

func (c *Compiler) hasUncertainCondition(choice *expr) bool {
	for i := 0; i+1 < len(choice.Args); i += 2 {
		if c.Uncertain(choice.Args[i]) {
			return true
		}
	}
	return false
}

// combine returns the formula of e given those of its arguments, or nil if there is no rule for it.
func (c *Compiler) combine(e *expr, args []Formula) Formula {
	unary := functions[e.Name]
	binary := binaries[e.Name]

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
		return foldLeft(args, func(left, right Formula) Formula {
			return func(p *Point) Jet { return binary(left(p), right(p)) }
		})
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
