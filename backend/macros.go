package backend

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// listMacros gives a row for each overload. The second column tells whether it is a scalar one that a bare name finds.
const listMacros = `SELECT lower(function_name),
	function_type = 'macro' AND schema_name = 'main' AND database_name = ?, macro_definition,
	to_json(parameters)::VARCHAR, to_json(parameter_types)::VARCHAR
FROM duckdb_functions() WHERE NOT internal AND macro_definition IS NOT NULL`

// macro is all that the user has defined under one name.
type macro struct {
	// text holds the definitions, in lower case.
	text string
	// overloads lack their defaults, which DuckDB's catalog does not show.
	overloads []algebra.Macro
	// opaque is true if one of them gives a table, or is in another schema or database.
	opaque bool
}

// readMacros returns the user's macros by their names in lower case.
func (e *Engine) readMacros(ctx context.Context) (map[string]macro, error) {
	rows, err := e.DB.QueryContext(ctx, listMacros, e.Database)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	macros := map[string]macro{}
	for rows.Next() {
		var name, body string
		var plain bool
		var names, types []byte
		if err := rows.Scan(&name, &plain, &body, &names, &types); err != nil {
			return nil, err
		}

		parameters, ok := parametersOf(names, types)
		m := macros[name]
		m.text += strings.ToLower(body) + " "
		m.overloads = append(m.overloads, algebra.Macro{Parameters: parameters, Body: body})
		m.opaque = m.opaque || !plain || !ok
		macros[name] = m
	}
	return macros, rows.Err()
}

// parametersOf reads the lists of their names and of their types, in JSON.
func parametersOf(namesJSON, typesJSON []byte) ([]algebra.Parameter, bool) {
	var names, types []string
	err := errors.Join(json.Unmarshal(namesJSON, &names), json.Unmarshal(typesJSON, &types))
	if err != nil || len(names) != len(types) {
		return nil, false
	}

	parameters := make([]algebra.Parameter, len(names))
	for i, name := range names {
		parameters[i] = algebra.Parameter{Name: name, Type: types[i]}
	}
	return parameters, true
}

// Macros returns the overloads of the user's scalar macro of this name, or none if they cannot be told.
func (e *Engine) Macros(ctx context.Context, name string) ([]algebra.Macro, error) {
	name = strings.ToLower(name)
	m, ok := e.macros[name]
	if !ok || m.opaque {
		return nil, nil
	}

	return Remember(ctx, e, "macro "+name, func() ([]algebra.Macro, error) {
		signatures := e.signatures(ctx, name)
		return withDefaults(m.overloads, syntax.MacroDefaults(signatures)), ctx.Err()
	})
}

// signatures returns those of a macro's overloads, such as f(a, b := 2). DuckDB shows the defaults nowhere but in
// the error for a call that fits no overload.
func (e *Engine) signatures(ctx context.Context, name string) string {
	_, err := e.Describe(ctx, "SELECT "+Ident(name)+`("abmq no such parameter" := 0)`)
	if err == nil {
		return ""
	}

	_, candidates, _ := strings.Cut(err.Error(), "Candidate macros:")
	candidates, _, _ = strings.Cut(candidates, "\n\nLINE ")
	return candidates
}

// withDefaults returns a copy of the overloads with their defaults, or none if the two do not fit each other.
func withDefaults(overloads []algebra.Macro, defaults [][]string) []algebra.Macro {
	fits := func(m algebra.Macro, values []string) bool { return len(m.Parameters) == len(values) }
	if !slices.EqualFunc(overloads, defaults, fits) {
		return nil
	}

	complete := slices.Clone(overloads)
	for i, overload := range overloads {
		complete[i].Parameters = slices.Clone(overload.Parameters)
		for j, value := range defaults[i] {
			complete[i].Parameters[j].Default = value
		}
	}
	return complete
}

// Definition returns the text of the user's macro of this name, and of every macro that it may call, in lower case.
// It is empty if there is no such macro. One macro is taken to call another if its text has the other's name.
func (e *Engine) Definition(name string) string {
	name = strings.ToLower(name)
	if e.macros[name].text == "" {
		return ""
	}

	text := ""
	called := []string{name}
	for i := 0; i < len(called); i++ { // The list grows as it is read.
		definition := e.macros[called[i]].text
		text += " " + definition

		for other := range e.macros {
			if strings.Contains(definition, other) && !slices.Contains(called, other) {
				called = append(called, other)
			}
		}
	}
	return text
}
