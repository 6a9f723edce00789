package quantile

import (
	"fmt"
	"math"
)

// valueType says how quantile_cont rounds. It keeps the type of a DECIMAL or a FLOAT, and otherwise gives a DOUBLE.
type valueType struct {
	// units is the number of a DECIMAL's last places in 1, such as 100 for DECIMAL(15,2). It is 0 for other types.
	units float64
	// wide is true for a DECIMAL of over 18 digits, of which the rise is cut short and not the result.
	wide bool
	// single is true for a FLOAT.
	single bool
}

func parseValueType(name string) valueType {
	var width, scale int
	if _, err := fmt.Sscanf(name, "DECIMAL(%d,%d)", &width, &scale); err == nil {
		return valueType{units: math.Pow10(scale), wide: width > 18}
	}
	return valueType{single: name == "FLOAT"}
}

// interpolate goes a part of the way between two values, as quantile_cont does.
func (t valueType) interpolate(lower, upper, part float64) float64 {
	if part == 0 {
		return lower
	}

	if t.units > 0 {
		lower, upper = math.Round(lower*t.units), math.Round(upper*t.units)
		rise := (upper - lower) * part
		if t.wide {
			rise = math.Trunc(rise)
		}
		return math.Trunc(lower+rise) / t.units
	}

	between := lower*(1-part) + upper*part
	if t.single {
		return float64(float32(between))
	}
	return between
}
