package unseen

import (
	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/sample/design"
)

// Offline returns an inspector that runs no query. It knows only the ranges that the designs have recorded.
func Offline(designs []*design.Design) design.Inspector {
	samples := &Inspector{designs: designs}
	recorded := func(t *algebra.Table, column string) interval.Span {
		if d := samples.designOf(t); d != nil && d.Domain(column).Least != nil {
			return parseBounds(d.Domain(column))
		}
		return interval.Unknown
	}
	return offline{eligibility.NewRanges(designs, recorded)}
}

type offline struct{ *eligibility.Ranges }

func (offline) Exposure(*algebra.Query, *algebra.Expr, bool) design.Exposure { return nil }

func (offline) OnlyNew(*algebra.Query, []*algebra.Expr) *algebra.Expr { return nil }
