package syntax

import (
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// changingKeywords lists the names that read the clock or the session, though they parse as columns.
var changingKeywords = strings.Fields(`current_date current_time current_timestamp localtime localtimestamp
	current_catalog current_schema`)

// changingFunctions lists the functions whose values do not follow from their arguments, apart from those that start
// with current_ or pg_.
var changingFunctions = strings.Fields(`random setseed uuid uuidv4 uuidv7 gen_random_uuid nextval currval setval
	now today ago transaction_timestamp get_current_time get_current_timestamp txid_current getvariable getenv
	in_search_path get_block_size format_type version stats vector_type json_serialize_plan
	approx_quantile reservoir_quantile approx_top_k`)

// orderedFunctions lists the aggregates and window functions whose values depend on the order of their rows.
var orderedFunctions = strings.Fields(`first last any_value arbitrary list array_agg string_agg group_concat listagg
	json_group_array json_group_object variant_group_array variant_group_object
	row_number ntile lag lead first_value last_value nth_value fill`)

// checkDeterministic returns an error if a node may give other values or rows each time, on the same inputs.
// It does not look at the nodes below.
func checkDeterministic(node object) error {
	columns := node.texts("column_names")
	switch {
	case node["sample"] != nil:
		return untracked("it draws a sample of its own: leave out USING SAMPLE or TABLESAMPLE")
	case node["at_clause"] != nil:
		return untracked("it reads an earlier version of a table: leave out AT")
	case node["ref_type"] == "POSITIONAL":
		return untracked("its POSITIONAL JOIN depends on the order of the rows: join on a key")
	case len(columns) == 1 && containsFold(changingKeywords, columns[0]):
		return untrackedf("it reads %s, whose value changes: move that into the query", strings.ToLower(columns[0]))
	case node["function_name"] != nil:
		return checkCall(node)
	}

	for _, modifier := range node.children("modifiers") {
		picks := modifier["limit"] != nil || modifier["offset"] != nil || modifier["distinct_on_targets"] != nil
		if picks && !ordersTotally(node) {
			return untracked("its LIMIT, OFFSET or DISTINCT ON may pick other rows each time: " +
				"end its ORDER BY with all its columns")
		}
	}
	return nil
}

func checkCall(call object) error {
	name := strings.ToLower(call.text("function_name"))
	readsSession := strings.HasPrefix(name, "current_") || strings.HasPrefix(name, "pg_")
	ageToday := name == "age" && len(call.children("arguments")) == 1
	if readsSession || ageToday || slices.Contains(changingFunctions, name) {
		return untrackedf("it calls %s(), whose value changes: move that into the query, or store it as a table", name)
	}

	ordered := call["orders"] != nil || call["arg_orders"] != nil || call.child("order_bys")["orders"] != nil
	countsRows := strings.HasSuffix(call.text("start"), "_ROWS") || strings.HasSuffix(call.text("end"), "_ROWS")
	if !ordered && (countsRows || slices.Contains(orderedFunctions, name)) {
		return untrackedf("its %s() depends on the order in which rows arrive: give that an ORDER BY", name)
	}
	return nil
}

// ordersTotally reports whether rows that tie in a query's ORDER BY are the same. That is so if it sorts by all
// columns, or by all keys of GROUP BY.
func ordersTotally(query object) bool {
	var keys []object
	for _, modifier := range query.children("modifiers") {
		for _, order := range modifier.children("orders") {
			keys = append(keys, order.child("expression"))
		}
	}
	if slices.ContainsFunc(keys, func(key object) bool { return key["class"] == "STAR" && key["expr"] == nil }) {
		return true
	}

	items := query.children("select_list")
	var sorted []object
	for _, key := range keys {
		sorted = append(sorted, selected(key, items))
	}
	sortsByAll := func(exprs []object) bool {
		unsorted := func(e object) bool {
			return !slices.ContainsFunc(sorted, func(key object) bool { return sameExpr(key, e) })
		}
		return len(exprs) > 0 && !slices.ContainsFunc(exprs, unsorted)
	}

	groups := query.children("group_expressions")
	for i, group := range groups {
		groups[i] = selected(group, items)
	}
	return sortsByAll(items) || len(asList(query["group_sets"])) == 1 && sortsByAll(groups)
}

// selected returns the select item that a key names by its number or its alias, or else the key.
func selected(key object, items []object) object {
	names := key.texts("column_names")
	for i, item := range items {
		byNumber := key.child("literal").text("text") == strconv.Itoa(i+1)
		if byNumber || len(names) == 1 && strings.EqualFold(names[0], item.text("alias")) {
			return item
		}
	}
	return key
}

func sameExpr(a, b object) bool { return reflect.DeepEqual(bare(a), bare(b)) }

// bare returns a copy of a tree without aliases and places in the text.
func bare(value any) any {
	if node := asObject(value); node != nil {
		stripped := maps.Clone(node)
		for key, child := range node {
			stripped[key] = bare(child)
			if key == "alias" || strings.HasPrefix(key, "query_location") {
				delete(stripped, key)
			}
		}
		return stripped
	}

	if items := asList(value); items != nil {
		stripped := make([]any, len(items))
		for i, item := range items {
			stripped[i] = bare(item)
		}
		return stripped
	}
	return value
}
