package syntax

import (
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// parserReply is the whole JSON of json_serialize_sql: an error, or the statements.
type parserReply struct {
	Error      bool        `json:"error"`
	ErrorType  string      `json:"error_type"`
	Message    string      `json:"error_message"`
	Position   string      `json:"position"`
	Statements []Statement `json:"statements"`
}

// writes matches a statement that changes data, which a CTE may hold. It
// cannot match inside a JSON string, where quotes are escaped.
var writes = regexp.MustCompile(`"type":"(INSERT|UPDATE|DELETE|MERGE|COPY|STATEMENT)\w*_NODE"`)

// ErrNotSelect is the error for any other statement, and for a query with an [OpenPivot].
var ErrNotSelect = fault.New(fault.ErrSyntax, "only a SELECT can be run: a query cannot change data or settings")

// Parse returns the typed tree of sql, which must be exactly one SELECT within the limits on text.
func Parse(ctx context.Context, cat algebra.Catalog, sql string) (*Statement, error) {
	if err := checkText(ctx, sql); err != nil {
		return nil, err
	}

	tree, err := cat.Parse(ctx, sql)
	if err != nil {
		return nil, err
	}

	var reply parserReply
	if err := json.Unmarshal(withSpans(tree), &reply); err != nil {
		return nil, fault.New(fault.ErrUnsupported,
			"the query's syntax tree cannot be read (%v): simplify the query", err)
	}

	switch {
	case reply.Error && reply.ErrorType == "parser":
		return nil, fault.At(fault.ErrSyntax, sql, reply.errorOffset(), reply.Message)
	case reply.Error || writes.Match(tree):
		return nil, ErrNotSelect
	case len(reply.Statements) != 1:
		return nil, fault.New(fault.ErrSyntax,
			"expected one SELECT but found %d statements: give exactly one", len(reply.Statements))
	}

	stmt := &reply.Statements[0]
	stmt.Tree = tree
	return stmt, nil
}

// errorOffset returns where in the text the parser failed, or -1 if it does not say.
func (r *parserReply) errorOffset() int {
	offset, err := strconv.Atoi(r.Position)
	if err != nil {
		return -1
	}
	return offset
}

// Unparse returns the SQL of a query node's JSON.
func Unparse(ctx context.Context, cat algebra.Catalog, node []byte) (string, error) {
	return cat.Unparse(ctx, fmt.Appendf(nil, `{"error":false,"statements":[{"node":%s}]}`, node))
}

// UnparseAggregate returns the SQL of aggregate i of a PIVOT, given the JSON of that.
func UnparseAggregate(ctx context.Context, cat algebra.Catalog, pivot []byte, i int) (string, error) {
	var parts struct {
		Aggregates []json.RawMessage `json:"aggregates"`
	}
	if err := json.Unmarshal(pivot, &parts); err != nil {
		return "", err
	}

	return unparseItem(ctx, cat, parts.Aggregates[i])
}

// unparseItem returns the SQL of an expression's JSON.
func unparseItem(ctx context.Context, cat algebra.Catalog, item []byte) (string, error) {
	sql, err := Unparse(ctx, cat, fmt.Appendf(nil, `{"type":"SELECT_NODE","cte_map":{},"select_list":[%s],`+
		`"from_table":{"type":"EMPTY"},"aggregate_handling":"STANDARD_HANDLING"}`, item))
	return strings.TrimPrefix(sql, "SELECT "), err
}

// SelectAll returns the JSON of SELECT * FROM a table, given that of the table.
func SelectAll(table []byte) []byte {
	return fmt.Appendf(nil, `{"type":"SELECT_NODE","cte_map":{},"select_list":[{"class":"STAR","type":"STAR"}],`+
		`"from_table":%s,"aggregate_handling":"STANDARD_HANDLING"}`, table)
}
