package lineage

import (
	"cmp"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

type expr = algebra.Expr

// Options adjusts Compile.
type Options struct {
	// Aggregates holds the user's own aggregates by name.
	Aggregates map[string]circuit.Aggregate
	// Inspector tells what rows the sample may have missed. It may be nil.
	Inspector design.Inspector
}

// Compile returns the program of an unnested form of a query, given the design of each sampled table.
// The caller runs the program's query, and has the program load the rows into a circuit.
func Compile(form rewrite.Form, designs []*design.Design, opt Options) (*circuit.Program, error) {
	sampled := design.Tables(designs)
	c := &compiler{
		Program:      &circuit.Program{Estimated: sampled.Estimated(form.Original), Designs: designs},
		options:      opt,
		sampled:      sampled,
		ids:          algebra.IDsAfter(form.Query),
		uncorrelated: map[string]*block{},
		numbered:     map[*algebra.Table]*algebra.Table{},
	}
	if form.Thinned {
		c.standsFor = form.Query.Keys[len(form.Query.Keys)-1]
		c.ChancePerKept = form.ChancePerKept
	}

	root := c.newBlock(form.Query, nil)
	root.FetchesGroups = true
	root.compile(c.Estimated)
	if c.err != nil {
		return nil, cmp.Or(sampled.CheckConditions(form.Original), c.err)
	}

	c.writeStatement()
	root.watchBranches(len(c.Estimated) - c.PlainColumns)
	return c.Program, nil
}

// compiler is a program while it is compiled.
type compiler struct {
	*circuit.Program
	options Options
	sampled algebra.Sampled
	ids     *algebra.IDs
	// standsFor is, in a thinned query, the number of rows that a group of the outermost block stands for.
	standsFor *expr

	// blocks is indexed by ID, like Program.Blocks.
	blocks []*block
	// uncorrelated holds the uncorrelated blocks by their text, so that each is fetched once.
	uncorrelated map[string]*block
	// definitions is the WITH clause of the statement.
	definitions []algebra.Definition
	// numbered holds the copies of the tables whose rows have no identity of their own.
	numbered map[*algebra.Table]*algebra.Table
	// correlations lists the columns of all domains.
	correlations []correlation

	// err is the first error. The compiler goes on after it only as far as it must.
	err error
}

// correlation is a column of a domain, with the outer value that it holds.
type correlation struct{ column, outer *expr }

func (c *compiler) fail(err error) { c.err = cmp.Or(c.err, err) }

func (c *compiler) unsupported(construct string) { c.fail(fault.Unsupported(construct)) }

func (c *compiler) noteNotSmooth(construct string) { c.NotSmooth = cmp.Or(c.NotSmooth, construct) }

// original restates an expression of a correlated block as the plan has it, with outer values for domain columns.
func (c *compiler) original(e *expr) *expr {
	return e.Replace(func(n *expr) *expr {
		for _, known := range c.correlations {
			if known.column.Equal(n) {
				return known.outer
			}
		}
		return nil
	})
}

// intern returns the place of an item in a list, to which it is added unless the list has the same already.
func intern[T any](list *[]T, item T, same func(T) bool) int {
	if i := slices.IndexFunc(*list, same); i >= 0 {
		return i
	}
	*list = append(*list, item)
	return len(*list) - 1
}
