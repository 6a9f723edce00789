package backend

import (
	"context"
	"slices"
	"strings"
)

const listMacros = `SELECT lower(function_name), lower(string_agg(macro_definition, ' ')) FROM duckdb_functions()
WHERE NOT internal AND macro_definition IS NOT NULL GROUP BY 1`

// readMacros returns the definitions of the user's macros by name, all in lower case.
func (e *Engine) readMacros(ctx context.Context) (map[string]string, error) {
	rows, err := e.DB.QueryContext(ctx, listMacros)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	macros := map[string]string{}
	for rows.Next() {
		var name, definition string
		if err := rows.Scan(&name, &definition); err != nil {
			return nil, err
		}
		macros[name] = definition
	}
	return macros, rows.Err()
}

// Definition returns the text of the user's macro of this name, and of every macro that it may call, in lower case.
// It is empty if there is no such macro. One macro is taken to call another if its text has the other's name.
func (e *Engine) Definition(name string) string {
	name = strings.ToLower(name)
	if e.macros[name] == "" {
		return ""
	}

	text := ""
	called := []string{name}
	for i := 0; i < len(called); i++ { // The list grows as it is read.
		definition := e.macros[called[i]]
		text += " " + definition

		for other := range e.macros {
			if strings.Contains(definition, other) && !slices.Contains(called, other) {
				called = append(called, other)
			}
		}
	}
	return text
}
