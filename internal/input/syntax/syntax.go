package syntax

import (
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// The types of this file mirror the JSON of DuckDB's json_serialize_sql.

type syntaxTree struct {
	Error      bool        `json:"error"`
	ErrorType  string      `json:"error_type"`
	Message    string      `json:"error_message"`
	Position   string      `json:"position"`
	Statements []Statement `json:"statements"`
}

type Statement struct {
	Node   *Query `json:"node"`
	Params []struct {
		Key string `json:"key"`
	} `json:"named_param_map"`

	// Tree is the JSON that the spans of a whole statement refer to.
	Tree []byte
}

// Raw returns the JSON of a whole statement's query.
func (s *Statement) Raw() []byte { return s.Node.Span.Of(s.Tree) }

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
	Handling  string     `json:"aggregate_handling"`
	Having    *Expr      `json:"having"`
	Qualify   *Expr      `json:"qualify"`
	Sample    *struct{}  `json:"sample"`
	SetOp     string     `json:"setop_type"`
	// All is false for a set operation that removes duplicates, and else absent.
	All      *bool    `json:"setop_all"`
	Children []*Query `json:"children"`

	Span span `json:"span"`
}

type CTE struct {
	Name  string `json:"key"`
	Value struct {
		Aliases []string `json:"aliases"`
		Query   *Query   `json:"query_node"`
	} `json:"value"`
}

type Modifier struct {
	Type       string  `json:"type"`
	Orders     []Order `json:"orders"`
	DistinctOn []*Expr `json:"distinct_on_targets"`
	Limit      *Expr   `json:"limit"`
	Offset     *Expr   `json:"offset"`
	LimitType  string  `json:"limit_type"`
}

type Order struct {
	Type  string `json:"type"`
	Nulls string `json:"null_order"`
	Expr  *Expr  `json:"expression"`
}

type Name struct {
	Path []string `json:"path"`
}

type Table struct {
	Type     string     `json:"type"`
	Alias    string     `json:"alias"`
	Aliases  []string   `json:"column_name_alias"`
	Name     Name       `json:"qualified_name"`
	Sample   *struct{}  `json:"sample"`
	At       *struct{}  `json:"at_clause"`
	Subquery *Statement `json:"subquery"`
	Function *Expr      `json:"function"`
	Left     *Table     `json:"left"`
	Right    *Table     `json:"right"`
	On       *Expr      `json:"condition"`
	JoinType string     `json:"join_type"`
	RefType  string     `json:"ref_type"`
	Using    []string   `json:"using_columns"`

	Span span `json:"span"`
}

// SelectAll returns the JSON of SELECT * FROM a table, given that of the table.
func SelectAll(table []byte) []byte {
	return fmt.Appendf(nil, `{"type":"SELECT_NODE","cte_map":{},"select_list":[{"class":"STAR","type":"STAR"}],`+
		`"from_table":%s,"aggregate_handling":"STANDARD_HANDLING"}`, table)
}

type Expr struct {
	Class   string   `json:"class"`
	Type    string   `json:"type"`
	Alias   string   `json:"alias"`
	Columns []string `json:"column_names"`
	Literal struct {
		Kind string `json:"kind"`
		Text string `json:"text"`
	} `json:"literal"`
	Identifier string `json:"identifier"`

	Function  string `json:"function_name"`
	Name      Name   `json:"qualified_name"`
	Operator  bool   `json:"is_operator"`
	Distinct  bool   `json:"distinct"`
	Export    bool   `json:"export_state"`
	Arguments []struct {
		Name string `json:"name"`
		Expr *Expr  `json:"expression"`
	} `json:"arguments"`
	Filter   *Expr    `json:"filter"`
	OrderBys Modifier `json:"order_bys"`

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

	TryCast   bool   `json:"try_cast"`
	TypeExpr  *Expr  `json:"type_expr"`
	TypeName  string `json:"type_name"`
	Collation string `json:"collation"`
	Variables *Expr  `json:"lhs"`
	Body      *Expr  `json:"expr"`
	Syntax    string `json:"syntax_type"`

	Subquery     *Statement `json:"subquery"`
	SubqueryType string     `json:"subquery_type"`
	Comparison   string     `json:"comparison_type"`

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

// writes matches a statement that changes data, which a CTE may hold. It
// cannot match inside a JSON string, where quotes are escaped.
var writes = regexp.MustCompile(`"type":"(INSERT|UPDATE|DELETE|MERGE|COPY|STATEMENT)\w*_NODE"`)

// Parse returns the tree of sql, which must be exactly one SELECT.
func Parse(ctx context.Context, cat algebra.Catalog, sql string) (*Statement, error) {
	if err := checkText(ctx, sql); err != nil {
		return nil, err
	}

	data, err := cat.Parse(ctx, sql)
	if err != nil {
		return nil, err
	}

	var tree syntaxTree
	if err := json.Unmarshal(withSpans(data), &tree); err != nil {
		return nil, fault.New(fault.ErrUnsupported, "the query's syntax tree cannot be read (%v): simplify the query", err)
	}
	switch {
	case tree.Error && tree.ErrorType == "parser":
		offset, err := strconv.Atoi(tree.Position)
		if err != nil {
			offset = -1
		}
		return nil, fault.At(fault.ErrSyntax, sql, offset, tree.Message)
	case tree.Error || writes.Match(data):
		return nil, fault.New(fault.ErrSyntax, "only a SELECT can be run: a query cannot change data or settings")
	case len(tree.Statements) != 1:
		return nil, fault.New(fault.ErrSyntax, "expected one SELECT but found %d statements: give exactly one", len(tree.Statements))
	}

	stmt := &tree.Statements[0]
	stmt.Tree = data
	return stmt, nil
}

// Unparse returns the SQL of a query node's JSON.
func Unparse(ctx context.Context, cat algebra.Catalog, node []byte) (string, error) {
	return cat.Unparse(ctx, fmt.Appendf(nil, `{"error":false,"statements":[{"node":%s}]}`, node))
}
