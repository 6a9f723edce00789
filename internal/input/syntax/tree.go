package syntax

import "encoding/json"

// The types of this file mirror the JSON of DuckDB's json_serialize_sql, as far as the binder reads it.

// Statement is a SELECT, whole or as a subquery.
type Statement struct {
	Node *Query `json:"node"`
	// Params lists the parameters by name; positional ones are numbered from 1.
	Params []struct {
		Key string `json:"key"`
	} `json:"named_param_map"`

	// Tree is the JSON that the spans of a whole statement refer to.
	Tree []byte
}

// Raw returns the JSON of a whole statement's query.
func (s *Statement) Raw() []byte { return s.Node.Span.Of(s.Tree) }

// Query is a query node: one SELECT block, a set operation or a recursive CTE, as Type says.
type Query struct {
	Type string `json:"type"`
	CTEs struct {
		Map []CTE `json:"map"`
	} `json:"cte_map"`
	Modifiers []Modifier `json:"modifiers"`
	Select    []*Expr    `json:"select_list"`
	From      *Table     `json:"from_table"`
	Where     *Expr      `json:"where_clause"`
	Groups    []*Expr    `json:"group_expressions"`
	GroupSets [][]int    `json:"group_sets"`
	// Handling is FORCE_AGGREGATES for GROUP BY ALL.
	Handling string    `json:"aggregate_handling"`
	Having   *Expr     `json:"having"`
	Qualify  *Expr     `json:"qualify"`
	Sample   *struct{} `json:"sample"`

	// SetOp names a set operation, and Children are its branches.
	SetOp string `json:"setop_type"`
	// All is false for a set operation that removes duplicates, and else absent.
	All      *bool    `json:"setop_all"`
	Children []*Query `json:"children"`

	Span Span `json:"span"`
}

// CTE is one definition of a WITH clause.
type CTE struct {
	Name  string `json:"key"`
	Value struct {
		Aliases []string `json:"aliases"`
		Query   *Query   `json:"query_node"`
	} `json:"value"`
}

// Modifier is DISTINCT, ORDER BY or LIMIT, as Type says.
type Modifier struct {
	Type       string  `json:"type"`
	Orders     []Order `json:"orders"`
	DistinctOn []*Expr `json:"distinct_on_targets"`
	Limit      *Expr   `json:"limit"`
	Offset     *Expr   `json:"offset"`
	LimitType  string  `json:"limit_type"`
}

// Order is a sort key. Type is its direction.
type Order struct {
	Type  string `json:"type"`
	Nulls string `json:"null_order"`
	Expr  *Expr  `json:"expression"`
}

// Name is a dotted name, such as that of a table with its schema.
type Name struct {
	Path []string `json:"path"`
}

// Table is an item of FROM: a table, subquery, table function or join, as Type says.
type Table struct {
	Type     string     `json:"type"`
	Alias    string     `json:"alias"`
	Aliases  []string   `json:"column_name_alias"`
	Name     Name       `json:"qualified_name"`
	Sample   *struct{}  `json:"sample"`
	At       *struct{}  `json:"at_clause"`
	Subquery *Statement `json:"subquery"`
	Function *Expr      `json:"function"`

	// A join. JoinType is INNER, LEFT and so on, and RefType is REGULAR, CROSS, NATURAL and so on.
	Left     *Table   `json:"left"`
	Right    *Table   `json:"right"`
	On       *Expr    `json:"condition"`
	JoinType string   `json:"join_type"`
	RefType  string   `json:"ref_type"`
	Using    []string `json:"using_columns"`

	// A PIVOT of Source, with its USING, ON and GROUP BY. It is an UNPIVOT if it has UnpivotValues,
	// which name the columns of the values.
	Source        *Table   `json:"source"`
	Aggregates    []*Expr  `json:"aggregates"`
	Pivots        []Pivot  `json:"pivots"`
	Groups        []string `json:"groups"`
	UnpivotValues []string `json:"unpivot_names"`
	IncludeNulls  bool     `json:"include_nulls"`

	Span Span `json:"span"`
}

// Pivot is one ON clause of a PIVOT with its IN list, or the columns of an UNPIVOT.
type Pivot struct {
	Exprs   []*Expr      `json:"pivot_expressions"`
	Entries []PivotEntry `json:"entries"`
	// UnpivotNames name the columns that tell where an unpivoted value comes from.
	UnpivotNames []string `json:"unpivot_names"`
}

// PivotEntry is an item of an IN list. It has an expression, or else bare names.
type PivotEntry struct {
	Expr  *Expr `json:"star_expr"`
	Names []struct {
		Value any `json:"value"`
	} `json:"values"`
	Alias string `json:"alias"`
}

// Argument is one of a call. It has a name if it is given as in f(a := 1).
type Argument struct {
	Name string `json:"name"`
	Expr *Expr  `json:"expression"`
}

// Expr is a node of an expression. Class, and within it Type, says which of the other fields are set.
type Expr struct {
	Class string `json:"class"`
	Type  string `json:"type"`
	Alias string `json:"alias"`

	// A column by the parts of its dotted name, a constant, and the name of a parameter.
	Columns []string `json:"column_names"`
	Literal struct {
		Kind string `json:"kind"`
		Text string `json:"text"`
	} `json:"literal"`
	Identifier string `json:"identifier"`

	// A call of a function, an aggregate or an operator such as +.
	Function  string     `json:"function_name"`
	Name      Name       `json:"qualified_name"`
	Operator  bool       `json:"is_operator"`
	Distinct  bool       `json:"distinct"`
	Export    bool       `json:"export_state"`
	Arguments []Argument `json:"arguments"`
	Filter    *Expr      `json:"filter"`
	OrderBys  Modifier   `json:"order_bys"`

	// A window, which also uses the fields of a call. Start and End are the kinds of its frame's ends.
	Partitions   []*Expr `json:"partitions"`
	WindowFilter *Expr   `json:"filter_expr"`
	Orders       []Order `json:"orders"`
	ArgOrders    []Order `json:"arg_orders"`
	Start        string  `json:"start"`
	End          string  `json:"end"`
	Excludes     string  `json:"exclude_clause"`
	StartExpr    *Expr   `json:"start_expr"`
	EndExpr      *Expr   `json:"end_expr"`
	IgnoreNulls  bool    `json:"ignore_nulls"`

	// The operands of other operators. Input, Lower and Upper are those of BETWEEN, Checks and Else those of CASE.
	Children []*Expr `json:"children"`
	Child    *Expr   `json:"child"`
	Left     *Expr   `json:"left"`
	Right    *Expr   `json:"right"`
	Input    *Expr   `json:"input"`
	Lower    *Expr   `json:"lower"`
	Upper    *Expr   `json:"upper"`
	Checks   []struct {
		When *Expr `json:"when_expr"`
		Then *Expr `json:"then_expr"`
	} `json:"case_checks"`
	Else *Expr `json:"else_expr"`

	// A cast, its type, and COLLATE.
	TryCast   bool   `json:"try_cast"`
	TypeExpr  *Expr  `json:"type_expr"`
	TypeName  string `json:"type_name"`
	Collation string `json:"collation"`

	// A lambda, or the JSON operator ->, which parses alike. Body also holds the argument of COLUMNS.
	Variables *Expr  `json:"lhs"`
	Body      *Expr  `json:"expr"`
	Syntax    string `json:"syntax_type"`

	// A subquery. Comparison is the operator of ANY.
	Subquery     *Statement `json:"subquery"`
	SubqueryType string     `json:"subquery_type"`
	Comparison   string     `json:"comparison_type"`

	// A star, with the table before it and its options. Pattern is true for COLUMNS and for ORDER BY ALL.
	Relation string   `json:"relation_name"`
	Pattern  bool     `json:"columns"`
	Exclude  []string `json:"exclude_list"`
	Replace  []struct {
		Name string `json:"key"`
		Expr *Expr  `json:"value"`
	} `json:"replace_list"`
	QualifiedExclude []json.RawMessage `json:"qualified_exclude_list"`
	Rename           []json.RawMessage `json:"rename_list"`
}
