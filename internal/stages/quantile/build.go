package quantile

import "github.com/abmq/abmq/algebra"

type expr = algebra.Expr

var (
	op      = algebra.Op
	call    = algebra.Call
	integer = algebra.Integer
	float   = algebra.Float
)

func outputs(exprs ...*expr) []algebra.Output {
	out := make([]algebra.Output, len(exprs))
	for i, e := range exprs {
		out[i].Expr = e
	}
	return out
}

// columns returns the first columns of a source.
func columns(source *algebra.Source, count int) []*expr {
	out := make([]*expr, count)
	for i := range out {
		out[i] = source.Column(i)
	}
	return out
}

// reading returns a block that passes on the first columns of a source, and adds more.
func reading(source *algebra.Source, passed int, more ...*expr) *algebra.Query {
	return &algebra.Query{From: []*algebra.Source{source}, Select: outputs(append(columns(source, passed), more...)...)}
}

func ascending(exprs ...*expr) []algebra.Order {
	out := make([]algebra.Order, len(exprs))
	for i, e := range exprs {
		out[i].Expr = e
	}
	return out
}

// lambda returns a function of one variable.
func lambda(name string, body func(variable *expr) *expr) *expr {
	variable := &expr{Kind: algebra.KindVariable, Name: name}
	return &expr{Kind: algebra.KindLambda, Args: []*expr{variable, body(variable)}}
}
