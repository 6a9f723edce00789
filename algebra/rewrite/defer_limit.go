package rewrite

import (
	"strconv"

	"github.com/abmq/abmq/algebra"
)

// deferLimit leaves the LIMIT on a block's groups to the reader of its rows.
//
//	SELECT day, sum(x) FROM t GROUP BY day ORDER BY day LIMIT 7
//
//	SELECT day, sum(x) FROM t GROUP BY day ORDER BY day
//
// A LIMIT makes each row depend on all others. But it often keeps the same groups in every resample,
// and their moments are then enough. Only the data can show that, and a failed attempt is wasted,
// so the rule does not apply to a block with a join.
func (r *rewriter) deferLimit(q *query) *query {
	if len(q.Keys) == 0 || len(q.From) != 1 || len(q.Having) > 0 {
		return nil
	}
	if q.Offset != nil || q.Limit == nil || q.Limit.Kind != algebra.KindNumber {
		return nil
	}
	limit, err := strconv.ParseInt(q.Limit.Name, 10, 32)
	if err != nil || limit <= 0 {
		return nil
	}

	r.form.Limit = int(limit)
	out := *q
	out.Limit = nil
	return &out
}
