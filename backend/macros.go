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

// macrosQuery gives a row for each overload. The second column tells whether it is a scalar one that a bare name finds.
const macrosQuery = `SELECT lower(function_name),
	function_type = 'macro' AND schema_name = 'main' AND database_name = ?, macro_definition,
	to_json(parameters)::VARCHAR, to_json(parameter_types)::VARCHAR
FROM duckdb_functions() WHERE NOT internal AND macro_definition IS NOT NULL`

// macro is all that the user has defined under one name.
type macro struct {
	// Text holds the definitions, in lower case.
	Text string
	// Overloads lack their defaults, which DuckDB's catalog does not show.
	Overloads []algebra.Macro
	// Opaque is true if one of them gives a table, or is in another schema or database.
	Opaque bool
}

// listMacros returns the user's macros by their names in lower case. DuckDB can only list them together with its own
// functions, which takes longer than a query on a sample.
func (e *Engine) listMacros(ctx context.Context, c *cache) (map[string]macro, error) {
	if known := c.macros.Load(); known != nil {
		return *known, nil
	}

	macros, err := Keep(ctx, e, "macros", func() (map[string]macro, error) { return e.readMacros(ctx) })
	if err != nil {
		return nil, err
	}
	c.macros.Store(&macros)
	return macros, nil
}

// macrosFor is listMacros, but returns none if it is known that they need not be listed for this name.
func (e *Engine) macrosFor(ctx context.Context, name string) (map[string]macro, error) {
	if e.Server != nil { // A mirror has none.
		return nil, nil
	}

	c := e.cached()
	if _, builtIn := c.builtIn.Load(name); builtIn && c.macros.Load() == nil {
		return nil, nil
	}
	return e.listMacros(ctx, c)
}

func (e *Engine) readMacros(ctx context.Context) (map[string]macro, error) {
	rows, err := e.DB.QueryContext(ctx, macrosQuery, e.Database)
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
		m.Text += strings.ToLower(body) + " "
		m.Overloads = append(m.Overloads, algebra.Macro{Parameters: parameters, Body: body})
		m.Opaque = m.Opaque || !plain || !ok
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
	macros, err := e.macrosFor(ctx, name)
	m, ok := macros[name]
	if !ok || m.Opaque {
		return nil, err
	}

	return Remember(ctx, e, "macro "+name, func() ([]algebra.Macro, error) {
		signatures := e.signatures(ctx, name)
		return withDefaults(m.Overloads, syntax.MacroDefaults(signatures)), ctx.Err()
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
	macros, _ := e.macrosFor(context.Background(), name) // Parse has read them, or given the error.
	if macros[name].Text == "" {
		return ""
	}

	text := ""
	called := []string{name}
	for i := 0; i < len(called); i++ { // The list grows as it is read.
		definition := macros[called[i]].Text
		text += " " + definition

		for other := range macros {
			if strings.Contains(definition, other) && !slices.Contains(called, other) {
				called = append(called, other)
			}
		}
	}
	return text
}
