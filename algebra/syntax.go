package algebra

import (
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"

	"github.com/abmq/abmq/internal/fault"
)

// The types of this file mirror the JSON of DuckDB's json_serialize_sql.

type syntaxTree struct {
	Error      bool         `json:"error"`
	ErrorType  string       `json:"error_type"`
	Message    string       `json:"error_message"`
	Position   string       `json:"position"`
	Statements []syntaxStmt `json:"statements"`
}

type syntaxStmt struct {
	Node   *syntaxQuery `json:"node"`
	Params []struct {
		Key string `json:"key"`
	} `json:"named_param_map"`

	// tree is the JSON that the spans of a whole statement refer to.
	tree []byte
}

// raw returns the JSON of a whole statement's query.
func (s *syntaxStmt) raw() []byte { return s.Node.Span.of(s.tree) }

type syntaxQuery struct {
	Type string `json:"type"`
	CTEs struct {
		Map []syntaxCTE `json:"map"`
	} `json:"cte_map"`
	Modifiers []syntaxModifier `json:"modifiers"`
	Select    []*syntaxExpr    `json:"select_list"`
	From      *syntaxTable     `json:"from_table"`
	Where     *syntaxExpr      `json:"where_clause"`
	Groups    []*syntaxExpr    `json:"group_expressions"`
	GroupSets [][]int          `json:"group_sets"`
	Handling  string           `json:"aggregate_handling"`
	Having    *syntaxExpr      `json:"having"`
	Qualify   *syntaxExpr      `json:"qualify"`
	Sample    *struct{}        `json:"sample"`
	SetOp     string           `json:"setop_type"`
	// All is false for a set operation that removes duplicates, and else absent.
	All      *bool          `json:"setop_all"`
	Children []*syntaxQuery `json:"children"`

	Span span `json:"span"`
}

type syntaxCTE struct {
	Name  string `json:"key"`
	Value struct {
		Aliases []string     `json:"aliases"`
		Query   *syntaxQuery `json:"query_node"`
	} `json:"value"`
}

type syntaxModifier struct {
	Type       string        `json:"type"`
	Orders     []syntaxOrder `json:"orders"`
	DistinctOn []*syntaxExpr `json:"distinct_on_targets"`
	Limit      *syntaxExpr   `json:"limit"`
	Offset     *syntaxExpr   `json:"offset"`
	LimitType  string        `json:"limit_type"`
}

type syntaxOrder struct {
	Type  string      `json:"type"`
	Nulls string      `json:"null_order"`
	Expr  *syntaxExpr `json:"expression"`
}

type syntaxName struct {
	Path []string `json:"path"`
}

type syntaxTable struct {
	Type     string       `json:"type"`
	Alias    string       `json:"alias"`
	Aliases  []string     `json:"column_name_alias"`
	Name     syntaxName   `json:"qualified_name"`
	Sample   *struct{}    `json:"sample"`
	At       *struct{}    `json:"at_clause"`
	Subquery *syntaxStmt  `json:"subquery"`
	Function *syntaxExpr  `json:"function"`
	Left     *syntaxTable `json:"left"`
	Right    *syntaxTable `json:"right"`
	On       *syntaxExpr  `json:"condition"`
	JoinType string       `json:"join_type"`
	RefType  string       `json:"ref_type"`
	Using    []string     `json:"using_columns"`

	Span span `json:"span"`
}

// selectAll returns the JSON of SELECT * FROM a table, given that of the table.
func selectAll(table []byte) []byte {
	return fmt.Appendf(nil, `{"type":"SELECT_NODE","cte_map":{},"select_list":[{"class":"STAR","type":"STAR"}],`+
		`"from_table":%s,"aggregate_handling":"STANDARD_HANDLING"}`, table)
}

type syntaxExpr struct {
	Class   string   `json:"class"`
	Type    string   `json:"type"`
	Alias   string   `json:"alias"`
	Columns []string `json:"column_names"`
	Literal struct {
		Kind string `json:"kind"`
		Text string `json:"text"`
	} `json:"literal"`
	Identifier string `json:"identifier"`

	Function  string     `json:"function_name"`
	Name      syntaxName `json:"qualified_name"`
	Operator  bool       `json:"is_operator"`
	Distinct  bool       `json:"distinct"`
	Export    bool       `json:"export_state"`
	Arguments []struct {
		Name string      `json:"name"`
		Expr *syntaxExpr `json:"expression"`
	} `json:"arguments"`
	Filter   *syntaxExpr    `json:"filter"`
	OrderBys syntaxModifier `json:"order_bys"`

	Partitions   []*syntaxExpr `json:"partitions"`
	WindowFilter *syntaxExpr   `json:"filter_expr"`
	Orders       []syntaxOrder `json:"orders"`
	ArgOrders    []syntaxOrder `json:"arg_orders"`
	Start        string        `json:"start"`
	End          string        `json:"end"`
	Excludes     string        `json:"exclude_clause"`
	StartExpr    *syntaxExpr   `json:"start_expr"`
	EndExpr      *syntaxExpr   `json:"end_expr"`
	IgnoreNulls  bool          `json:"ignore_nulls"`

	Children []*syntaxExpr `json:"children"`
	Child    *syntaxExpr   `json:"child"`
	Left     *syntaxExpr   `json:"left"`
	Right    *syntaxExpr   `json:"right"`
	Input    *syntaxExpr   `json:"input"`
	Lower    *syntaxExpr   `json:"lower"`
	Upper    *syntaxExpr   `json:"upper"`
	Checks   []struct {
		When *syntaxExpr `json:"when_expr"`
		Then *syntaxExpr `json:"then_expr"`
	} `json:"case_checks"`
	Else *syntaxExpr `json:"else_expr"`

	TryCast   bool        `json:"try_cast"`
	TypeExpr  *syntaxExpr `json:"type_expr"`
	TypeName  string      `json:"type_name"`
	Collation string      `json:"collation"`
	Variables *syntaxExpr `json:"lhs"`
	Body      *syntaxExpr `json:"expr"`
	Syntax    string      `json:"syntax_type"`

	Subquery     *syntaxStmt `json:"subquery"`
	SubqueryType string      `json:"subquery_type"`
	Comparison   string      `json:"comparison_type"`

	Relation string   `json:"relation_name"`
	Pattern  bool     `json:"columns"`
	Exclude  []string `json:"exclude_list"`
	Replace  []struct {
		Name string      `json:"key"`
		Expr *syntaxExpr `json:"value"`
	} `json:"replace_list"`
	QualifiedExclude []json.RawMessage `json:"qualified_exclude_list"`
	Rename           []json.RawMessage `json:"rename_list"`
}

// writes matches a statement that changes data, which a CTE may hold. It
// cannot match inside a JSON string, where quotes are escaped.
var writes = regexp.MustCompile(`"type":"(INSERT|UPDATE|DELETE|MERGE|COPY|STATEMENT)\w*_NODE"`)

// parse returns the tree of sql, which must be exactly one SELECT.
func parse(ctx context.Context, cat Catalog, sql string) (*syntaxStmt, error) {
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
	stmt.tree = data
	return stmt, nil
}

// unparse returns the SQL of a query node's JSON.
func unparse(ctx context.Context, cat Catalog, node []byte) (string, error) {
	return cat.Unparse(ctx, fmt.Appendf(nil, `{"error":false,"statements":[{"node":%s}]}`, node))
}
