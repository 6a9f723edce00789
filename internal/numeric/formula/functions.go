package formula

import "math"

// function returns f(x) and its first two derivatives.
type function func(x float64) (f, f1, f2 float64)

func linear(slope float64) function {
	return func(x float64) (f, f1, f2 float64) { return slope * x, slope, 0 }
}

func logarithm(lnBase float64) function {
	return func(x float64) (f, f1, f2 float64) {
		return math.Log(x) / lnBase, 1 / (x * lnBase), -1 / (x * x * lnBase)
	}
}

// functions holds the differentiable SQL functions of one argument.
var functions = map[string]function{
	"+":       linear(1),
	"-":       linear(-1),
	"degrees": linear(180 / math.Pi),
	"radians": linear(math.Pi / 180),

	"ln":    logarithm(1),
	"log":   logarithm(math.Ln10),
	"log10": logarithm(math.Ln10),
	"log2":  logarithm(math.Ln2),
	"exp": func(x float64) (f, f1, f2 float64) {
		f = math.Exp(x)
		return f, f, f
	},
	"sqrt": func(x float64) (f, f1, f2 float64) {
		f = math.Sqrt(x)
		return f, 0.5 / f, -0.25 / (f * x)
	},
	"cbrt": func(x float64) (f, f1, f2 float64) {
		f = math.Cbrt(x)
		return f, f / (3 * x), -2 * f / (9 * x * x)
	},
	"sin": func(x float64) (f, f1, f2 float64) {
		sin, cos := math.Sincos(x)
		return sin, cos, -sin
	},
	"cos": func(x float64) (f, f1, f2 float64) {
		sin, cos := math.Sincos(x)
		return cos, -sin, -cos
	},
	"tan": func(x float64) (f, f1, f2 float64) {
		f = math.Tan(x)
		f1 = 1 + f*f
		return f, f1, 2 * f * f1
	},
	"sinh": func(x float64) (f, f1, f2 float64) {
		f = math.Sinh(x)
		return f, math.Cosh(x), f
	},
	"cosh": func(x float64) (f, f1, f2 float64) {
		f = math.Cosh(x)
		return f, math.Sinh(x), f
	},
	"tanh": func(x float64) (f, f1, f2 float64) {
		f = math.Tanh(x)
		f1 = 1 - f*f
		return f, f1, -2 * f * f1
	},
	"asin": func(x float64) (f, f1, f2 float64) {
		f1 = 1 / math.Sqrt(1-x*x)
		return math.Asin(x), f1, x * f1 * f1 * f1
	},
	"acos": func(x float64) (f, f1, f2 float64) {
		f1 = -1 / math.Sqrt(1-x*x)
		return math.Acos(x), f1, x * f1 * f1 * f1
	},
	"atan": func(x float64) (f, f1, f2 float64) {
		f1 = 1 / (1 + x*x)
		return math.Atan(x), f1, -2 * x * f1 * f1
	},
	"asinh": func(x float64) (f, f1, f2 float64) {
		f1 = 1 / math.Sqrt(1+x*x)
		return math.Asinh(x), f1, -x * f1 * f1 * f1
	},
	"atanh": func(x float64) (f, f1, f2 float64) {
		f1 = 1 / (1 - x*x)
		return math.Atanh(x), f1, 2 * x * f1 * f1
	},
}

// binaries holds the differentiable operators and functions of two arguments.
var binaries = map[string]func(a, b Jet) Jet{
	"+": Jet.plus, "add": Jet.plus,
	"-": Jet.minus, "subtract": Jet.minus,
	"*": Jet.times, "multiply": Jet.times,
	"/": Jet.over,
	"^": Jet.power, "**": Jet.power, "pow": Jet.power, "power": Jet.power,
	"COALESCE": coalesce, "ifnull": coalesce,
	"nullif":   nullIf,
	"log":      logToBase,
	excessName: excess,
}

// Differentiable returns the smooth function of this name and number of arguments, or nil.
// One that takes a single argument ignores the second.
func Differentiable(name string, arguments int) func(a, b Jet) Jet {
	if f := functions[name]; f != nil && arguments == 1 {
		return func(a, _ Jet) Jet { return a.through(f) }
	}
	if arguments == 2 {
		return binaries[name]
	}
	return nil
}

// Noise is the rounding error of a long sum, relative to its size.
const Noise = 1e-13

// excessName is the name by which a lowered aggregate calls excess.
const excessName = "excess"

// excess is a - b for a sum of squares a that cannot be less than b.
// A difference within Noise times a is rounding error, and gives 0.
func excess(a, b Jet) Jet {
	if a.Value-b.Value <= Noise*a.Value {
		return Jet{}
	}
	return a.minus(b)
}

func logToBase(base, x Jet) Jet {
	ln := functions["ln"]
	return x.through(ln).over(base.through(ln))
}

func nullIf(a, b Jet) Jet {
	if a.Value == b.Value {
		return null
	}
	return a
}

func coalesce(a, b Jet) Jet {
	if math.IsNaN(a.Value) {
		return b
	}
	return a
}
