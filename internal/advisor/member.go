package advisor

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/sample"
)

// member is a sample that the database has or could have. A lab makes one value for each, so pointers tell them apart.
type member struct {
	planner.Suggestion
	name   string
	action Action
	// rows is a guess until the sample is drawn.
	rows int64

	// info and stale are set for one to Keep.
	info  sample.Info
	stale bool
	// failure is set once a trial draw has failed.
	failure error
}

func storedMember(info sample.Info) *member {
	design := planner.Suggest(info.Base, info.Spec)
	return &member{Suggestion: design, name: info.Name, action: Keep, rows: info.Rows, info: info}
}

// rate returns the share of its table's units that the sample has.
func (m *member) rate() float64 {
	if m.Spec.Rate > 0 || m.action != Keep {
		return m.Spec.Rate
	}
	return float64(m.rows) / float64(max(m.info.Population, 1))
}

func (m *member) isOf(design *planner.Suggestion) bool { return m.DrawsLike(*design) }

// set is the samples of a database.
type set []*member

// key identifies the set. The order of its members does not matter.
func (s set) key() string {
	var names []string
	for _, m := range s {
		names = append(names, string(m.action)+" "+m.name)
	}
	slices.Sort(names)
	return strings.Join(names, "\x00")
}

func (s set) without(drop func(*member) bool) set { return slices.DeleteFunc(slices.Clone(s), drop) }

func (s set) except(m *member) set { return s.without(func(other *member) bool { return other == m }) }

func (s set) with(m *member) set { return append(slices.Clip(s), m) }

// readBy returns the members whose tables a query reads.
func (s set) readBy(q *query) set {
	return s.without(func(m *member) bool { return !q.Root.Reads(m.Base) })
}

// rowsOf adds up those of a table's samples.
func (s set) rowsOf(t *algebra.Table) (rows int64) {
	for _, m := range s {
		if m.Base == t {
			rows += m.rows
		}
	}
	return rows
}
