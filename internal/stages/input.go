package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

// input is one source of a wide block's rows: a scan of a sample, and what is joined to it.
type input struct {
	block  *wideBlock
	design *design.Design
	// rows holds the tables, which include no parameter, and the conditions. Its outputs are the block's keys, and
	// then its variables. These and the conditions may read the columns of the parameters' stand-ins.
	rows       *algebra.Query
	parameters []*parameter
}

// sampleScan returns the source that reads the sample.
func (in *input) sampleScan() *algebra.Source {
	isSample := func(s *algebra.Source) bool { return s.Table == in.design.Table }
	return in.rows.From[slices.IndexFunc(in.rows.From, isSample)]
}

func (in *input) keys() []*expr {
	return each(len(in.block.keys), func(i int) *expr { return in.rows.Select[i].Expr })
}

func (in *input) variable(v int) *expr { return in.rows.Select[len(in.block.keys)+v].Expr }

// inputsOf returns the inputs of a block, given its rows. It opens the subqueries that pass sampled rows on.
func (p *Plan) inputsOf(b *wideBlock, rows *algebra.Query) ([]*input, error) {
	i := slices.IndexFunc(rows.From, func(s *algebra.Source) bool { return eligibility.HasSampledRows(s, p.sampled) })
	if i < 0 || rows.From[i].Left {
		return nil, fault.Unsupported("sampled rows in an outer join, or in a union with other rows,")
	}

	source := rows.From[i]
	if source.Table != nil {
		in := &input{block: b, design: design.Of(p.Designs, source), rows: rows}
		return []*input{in}, p.extractParameters(in)
	}

	opened, err := p.open(rows, i)
	if err != nil {
		return nil, err
	}

	var inputs []*input
	for _, q := range opened {
		more, err := p.inputsOf(b, q)
		inputs = append(inputs, more...)
		if err != nil {
			return nil, err
		}
		if len(inputs) > maxWideBlocks {
			return nil, fault.Unsupported("a union of so many branches")
		}
	}
	return inputs, nil
}

// open returns the block with its subquery i merged into it, or once for each branch if that is a union.
func (p *Plan) open(rows *algebra.Query, i int) ([]*algebra.Query, error) {
	source := rows.From[i]
	if source.Query.Union && source.Query.Combine == "" {
		return each(len(source.Query.From), func(n int) *algebra.Query {
			return rows.WithBranch(i, source.Query.From[n])
		}), nil
	}

	if source.Query.Union {
		return nil, fault.Unsupported(source.Query.Combine + " of sampled rows")
	}

	inner := source.Query.Map(func(e *expr) *expr { return p.windowsAsSubqueries(e, source.Query) })
	inner.Order = nil
	if !inner.Mergeable() {
		return nil, fault.Unsupported("an ordered window, DISTINCT or LIMIT over sampled rows")
	}
	return []*algebra.Query{rows.WithBranch(i, &algebra.Source{Query: inner}).Merged(i)}, nil
}

// windowsAsSubqueries restates each aggregate of a partition of a block's rows as a correlated subquery.
//
//	avg(x) OVER (PARTITION BY k)
//
//	(SELECT avg(x) FROM t AS peers WHERE peers.k IS NOT DISTINCT FROM t.k)
func (p *Plan) windowsAsSubqueries(e *expr, q *algebra.Query) *expr {
	return e.Replace(func(n *expr) *expr {
		if n.From != nil {
			return n
		}
		if n.Kind != algebra.KindWindow || !n.Window().AggregatesPartition() {
			return nil
		}

		w := n.Window()
		call := &expr{Kind: algebra.KindAggregate, Name: w.Name, Args: w.Args, Filter: w.Filter, Weight: n.Weight}
		call.Distinct = w.Distinct
		own := &algebra.Query{From: q.From, Where: q.Where, Keys: w.Partition, Select: []algebra.Output{{Expr: call}}}

		peers := own.Renumbered(p.freshIDs(own))
		for i, key := range w.Partition {
			peers.Where = append(peers.Where, algebra.Op("IS NOT DISTINCT FROM", peers.Keys[i], key))
		}
		peers.Grouped, peers.Keys = true, nil
		return &expr{Kind: algebra.KindScalar, From: p.ids.Subquery(peers)}
	})
}

// freshIDs gives each source of a block, at any depth, a new ID.
func (p *Plan) freshIDs(q *algebra.Query) map[int]int {
	ids := map[int]int{}
	for _, s := range q.AllSources() {
		ids[s.ID] = p.ids.Subquery(nil).ID
	}
	return ids
}
