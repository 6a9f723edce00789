package syntax

// MacroDefaults reads a list of signatures such as f(a, b INTEGER := 2). For each, it returns the SQL of the default
// of each parameter, which is empty if there is none.
func MacroDefaults(signatures string) [][]string {
	var all [][]string
	for _, it := range itemsOf(signatures) {
		if !it.is("(") {
			continue
		}

		var defaults []string
		for _, parameter := range splitAtCommas(it.inside) {
			value := min(indexOf(parameter, "=")+1, len(parameter))
			defaults = append(defaults, textOf(signatures, parameter[value:]))
		}
		all = append(all, defaults)
	}
	return all
}
