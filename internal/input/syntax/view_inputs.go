package syntax

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Inputs is all that the rows of a view depend on.
type Inputs struct {
	// Problem, unless empty, says why they depend on more, as in "it calls random(), ...". The rest is then unset.
	Problem string

	// Definitions holds the text of the view, and of each view and macro below it, by names such as "the macro f".
	Definitions map[string]string
	// Tables and Views hold the schema and the name of each stored table and each view below it.
	Tables, Views [][2]string
	Readers       []Reader
	// Functions names the engine's functions that it calls.
	Functions []string

	// Expands is true if it takes columns without naming them, as * does.
	Expands bool
	// Computed names, in lower case, the columns that it does more with than to pass them on.
	// If ComputesUnnamed, that may be so of any.
	Computed        []string
	ComputesUnnamed bool
}

// Computes reports whether the view may do more with a column of its inputs than to pass it on.
func (in *Inputs) Computes(column string) bool {
	return in.ComputesUnnamed || slices.Contains(in.Computed, strings.ToLower(column))
}

// Mentions reports whether some definition has this text in it, ignoring case.
func (in *Inputs) Mentions(text string) bool {
	for _, definition := range in.Definitions {
		if strings.Contains(strings.ToLower(definition), strings.ToLower(text)) {
			return true
		}
	}
	return false
}

// ViewInputs finds the inputs of a view. It reads no file.
func ViewInputs(ctx context.Context, cat algebra.Catalog, view *algebra.Table) (*Inputs, error) {
	f := &inputFinder{ctx: ctx, cat: cat, database: view.Database}
	f.found.Definitions = map[string]string{}

	err := f.view(view)
	if err == nil && f.namesRowID && f.hasRowIDs {
		err = untracked("it reads rowid, which can change when no row does: use a key column")
	}
	if problem, ok := errors.AsType[untracked](err); ok {
		return &Inputs{Problem: string(problem)}, nil
	}

	f.found.Functions = slices.Compact(slices.Sorted(slices.Values(f.found.Functions)))
	f.found.Computed = slices.Compact(slices.Sorted(slices.Values(f.found.Computed)))
	f.found.ComputesUnnamed = f.found.ComputesUnnamed || f.blocks > 1 // A name may stand for another column there.
	return &f.found, err
}

// untracked is the error that becomes Inputs.Problem.
type untracked string

func (u untracked) Error() string { return string(u) }

func untrackedf(format string, args ...any) error { return untracked(fmt.Sprintf(format, args...)) }

// inputFinder walks the untyped trees of a view and of all that it names.
type inputFinder struct {
	ctx      context.Context
	cat      algebra.Catalog
	database string

	found Inputs
	// blocks counts the SELECTs, and depth the macros around the present node.
	blocks, depth int
	// namesRowID is true once a column of that name is read, and hasRowIDs once a table has the engine's.
	namesRowID, hasRowIDs bool
}

func (f *inputFinder) view(view *algebra.Table) error {
	name := "the view " + strings.TrimPrefix(view.Schema+".", "main.") + view.Name
	if _, seen := f.found.Definitions[name]; seen {
		return nil
	}
	f.found.Definitions[name] = fmt.Sprintf("%q %s", view.ColumnNames(), view.View)

	definition, err := parseUntyped(f.ctx, f.cat, view.View)
	if err != nil {
		return cmp.Or(f.ctx.Err(), untrackedf("the definition of %s cannot be read (%v): simplify it", name, err))
	}
	return f.walk(definition, scope{view: view})
}

func (f *inputFinder) walk(value any, in scope) error {
	for _, item := range asList(value) {
		if err := f.walk(item, in); err != nil {
			return err
		}
	}

	node := asObject(value)
	for _, cte := range node.ctes() {
		if err := f.walk(cte, in); err != nil {
			return err
		}
		in = in.withCTE(cte.text("key"))
	}

	if err := checkDeterministic(node); err != nil {
		return err
	}
	f.noteColumns(node)
	if done, err := f.visit(node, in); done || err != nil {
		return err
	}

	for _, key := range slices.Sorted(maps.Keys(node)) {
		inner := in
		if key != "left" && node["cte_name"] != nil { // The first branch of a recursive CTE cannot read it.
			inner = in.withCTE(node.text("cte_name"))
		}
		if key == "cte_map" {
			continue
		}
		if err := f.walk(node[key], inner); err != nil {
			return err
		}
	}
	return nil
}

// visit notes what a node itself names. It is done if the nodes below have nothing to add.
func (f *inputFinder) visit(node object, in scope) (done bool, err error) {
	switch {
	case node["type"] == "BASE_TABLE":
		return true, f.table(node, in)
	case node["type"] == "TABLE_FUNCTION":
		return f.tableFunction(node)
	case node["type"] == "SHOW_REF":
		return true, untracked("it reads DESCRIBE, SHOW or SUMMARIZE: store it as a table")
	case node["function_name"] != nil:
		return false, f.function(strings.ToLower(node.text("function_name")), in)
	}
	return false, nil
}

// table notes a name in FROM.
func (f *inputFinder) table(node object, in scope) error {
	path := node.path()
	if len(path) == 1 && containsFold(in.ctes, path[0]) {
		return nil
	}

	name := strings.Join(path, ".")
	table, err := f.cat.Lookup(f.ctx, path, in.view)
	switch {
	case err != nil:
		return err
	case table == nil && readerOfFile(name) != "":
		return f.addReader(node, Reader{Function: readerOfFile(name), Globs: []string{name}})
	case table == nil, table.Database != f.database, table.Place == algebra.Absent:
		return untrackedf("it reads %s, which is neither stored in this database nor a Parquet, CSV or JSON file: "+
			"load that as a table", name)
	case table.View != "":
		f.found.Views = withName(f.found.Views, table)
		return f.view(table)
	}

	f.hasRowIDs = f.hasRowIDs || table.HasRowIDs()
	f.found.Tables = withName(f.found.Tables, table)
	return nil
}

// withName adds that of a table to some names, unless it is among them.
func withName(names [][2]string, t *algebra.Table) [][2]string {
	if name := [2]string{t.Schema, t.Name}; !slices.Contains(names, name) {
		return append(names, name)
	}
	return names
}

// pureTableFunctions lists those whose rows follow from their arguments.
var pureTableFunctions = strings.Fields(`range generate_series unnest repeat repeat_row json_each json_tree`)

func (f *inputFinder) tableFunction(node object) (done bool, err error) {
	name := functionName(node.child("function").path())
	switch {
	case f.cat.Definition(name) != "":
		return true, untrackedf("it calls the table macro %s, whose inputs cannot be told: write out its query", name)
	case slices.Contains(pureTableFunctions, name):
		return false, nil
	case readerFormats[name] == "":
		return true, untrackedf(
			"it calls the table function %s, whose inputs cannot be told: store it as a table", name)
	case node["with_ordinality"] == "WITH_ORDINALITY":
		return true, untrackedf("it numbers the rows of %s: leave out WITH ORDINALITY", name)
	}

	reader, err := f.readerOfCall(name, node.child("function").children("arguments"))
	if err != nil {
		return true, err
	}
	return true, f.addReader(node, reader)
}

// addReader completes the reader that an item of FROM is, and notes it.
func (f *inputFinder) addReader(node object, reader Reader) error {
	for _, glob := range reader.Globs {
		if strings.Contains(glob, "://") {
			return untracked("it reads a URL, whose changes cannot be seen: download the files")
		}
	}

	table, err := json.Marshal(node)
	if err != nil {
		return err
	}
	reader.SQL, err = Unparse(f.ctx, f.cat, SelectAll(table))
	reader.Aliases = node.texts("column_name_alias")

	if !slices.ContainsFunc(f.found.Readers, func(other Reader) bool { return other.SQL == reader.SQL }) {
		f.found.Readers = append(f.found.Readers, reader)
	}
	return err
}

// function notes a call, and walks the body and the defaults of a macro.
func (f *inputFinder) function(name string, in scope) error {
	if f.cat.Definition(name) == "" {
		f.found.Functions = append(f.found.Functions, name)
		return nil
	}

	const maxDepth = 32
	overloads, err := f.cat.Macros(f.ctx, name)
	if err != nil {
		return err
	}
	if len(overloads) == 0 || f.depth > maxDepth {
		return untrackedf("it calls the macro %s, whose inputs cannot be told: write out its definition", name)
	}
	f.found.Definitions["the macro "+name] = fmt.Sprintf("%q", overloads)

	f.depth++
	defer func() { f.depth-- }()
	for _, macro := range overloads {
		list := "SELECT " + macro.Body
		for _, parameter := range macro.Parameters {
			list += ", " + cmp.Or(parameter.Default, "NULL")
		}

		body, err := parseUntyped(f.ctx, f.cat, list)
		if err != nil {
			return cmp.Or(f.ctx.Err(), untrackedf("the macro %s cannot be read: write out its definition", name))
		}
		if err := f.walk(body, in); err != nil {
			return err
		}
	}
	return nil
}

// noteColumns notes what a node does with the columns of the inputs.
func (f *inputFinder) noteColumns(node object) {
	f.namesRowID = f.namesRowID || containsFold(node.texts("column_names"), "rowid")

	found := &f.found
	byName := node["class"] == "STAR" || node["ref_type"] == "NATURAL" || node["type"] == "PIVOT"
	found.Expands = found.Expands || byName || node["class"] == "POSITIONAL_REFERENCE"
	if node["column_name_alias"] != nil || node["type"] == "JOIN" || node["type"] == "PIVOT" {
		found.ComputesUnnamed = true
	}
	if node["type"] != "SELECT_NODE" {
		return
	}
	f.blocks++

	computing := maps.Clone(node)
	computing["select_list"] = slices.DeleteFunc(slices.Clone(asList(node["select_list"])), passesOn)
	containsNode(computing, func(e object) bool { // It matches nothing, and so visits every node.
		for _, name := range e.texts("column_names") {
			found.Computed = append(found.Computed, strings.ToLower(name))
		}
		found.ComputesUnnamed = found.ComputesUnnamed || e["class"] == "STAR" || e["class"] == "POSITIONAL_REFERENCE"
		return false
	})
}

// passesOn reports whether a select item gives columns as they are, under their own names.
func passesOn(item any) bool {
	node := asObject(item)
	if node["class"] == "STAR" {
		return node["replace_list"] == nil && node["rename_list"] == nil
	}
	return node["class"] == "COLUMN_REF" && node["alias"] == nil
}
