package advisor

import (
	"context"
	"fmt"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample"
)

// staple is a design that most tables' queries have a use for.
type staple struct {
	planner.Suggestion
	purpose string
}

// adviseOnTable returns a first set of samples for a table whose queries are unknown.
func adviseOnTable(ctx context.Context, l *lab, name string) (*Advice, error) {
	t, err := l.db.Table(ctx, name)
	if err != nil {
		return nil, err
	}

	isDeclared := slices.ContainsFunc(l.stored, func(m *member) bool { return m.Base == t && m.Spec.Declare })
	if isDeclared || t.Place == algebra.Absent {
		return &Advice{Notes: []string{planner.CommandName(t) + " is a sample already, and needs no other"}}, nil
	}
	if t.Place == algebra.ViewOnServer {
		return nil, fault.New(fault.ErrData, "%s is a view of the server's: ask about a table that it reads", t.Name)
	}
	if err := l.db.Samples.CheckTable(ctx, t); err != nil {
		return nil, err
	}
	if err := l.examine(ctx, t); err != nil {
		return nil, err
	}
	if l.sizes[t] < leastTableRows {
		return &Advice{Notes: []string{planner.TooSmall(t, l.sizes[t]).Error()}}, nil
	}

	advice := &Advice{}
	staples, err := advice.findStaples(ctx, l, t)
	if err != nil {
		return nil, err
	}
	return advice, advice.addStaples(ctx, l, staples)
}

// findStaples returns those that the table's statistics speak for, the most useful first. It notes the others.
func (a *Advice) findStaples(ctx context.Context, l *lab, t *algebra.Table) ([]staple, error) {
	p, err := readProfile(ctx, l, t)
	if err != nil {
		return nil, err
	}
	staples := []staple{{planner.Suggest(t, sample.Spec{}), "totals, means and quantiles of large groups"}}

	if key := p.entityKey(ctx); key != "" {
		purpose := fmt.Sprintf("count(DISTINCT %[1]s), and subqueries and windows for each %[1]s", key)
		staples = append(staples, staple{planner.Suggest(t, sample.Spec{Cluster: []string{key}}), purpose})
	} else {
		a.Notes = append(a.Notes, "no column looks like a key whose values repeat, so no clusters are advised")
	}

	category, err := p.skewedCategory(ctx)
	if category != "" {
		purpose := fmt.Sprintf("the rare values of %s, of which a uniform sample has too few rows", category)
		staples = append(staples, staple{planner.Suggest(t, sample.Spec{Stratify: []string{category}}), purpose})
	} else {
		a.Notes = append(a.Notes, "no category has values too rare for a uniform sample, so no strata are advised")
	}
	return staples, err
}

// addStaples adds a sample for each, which is a stored one if there is one of its design.
// The new ones share what is left of the budget.
func (a *Advice) addStaples(ctx context.Context, l *lab, staples []staple) error {
	var missing []staple
	for _, s := range staples {
		if m := l.storedLike(s.Suggestion); m != nil {
			a.addStaple(l, m, s)
		} else {
			missing = append(missing, s)
		}
	}

	chosen := l.stored
	for i, s := range missing {
		m, objection, err := l.size(ctx, s, chosen, len(missing)-i)
		if err != nil {
			return err
		}
		if m == nil {
			a.Notes = append(a.Notes, "no sample is advised for "+s.purpose+", since "+objection)
			continue
		}

		chosen = chosen.with(m)
		a.addStaple(l, m, s)
	}
	return nil
}

func (a *Advice) addStaple(l *lab, m *member, s staple) {
	advised := l.describe(m)
	advised.Purpose = s.purpose
	a.Samples = append(a.Samples, advised)
}

// storedLike returns a fresh sample of a design, or else what a stale one would become, or nil.
func (l *lab) storedLike(design planner.Suggestion) *member {
	var found *member
	for _, m := range l.stored {
		switch {
		case !m.DrawsLike(design):
		case !m.stale:
			return m
		default:
			found = l.refreshed(m)
		}
	}
	return found
}

// size returns a staple's sample at the usual rate, or less if so many must share what the chosen ones leave of the
// budget. If there is none, it returns the objection.
func (l *lab) size(ctx context.Context, s staple, chosen set, sharers int) (*member, string, error) {
	left := l.leftBy(chosen, s.Base)
	rates := l.ratesUpTo(s.Base, min(l.usualRate(s.Base), left/float64(sharers)))
	if len(rates) == 0 { // The more useful come first, and may take all that is left.
		rates = l.ratesUpTo(s.Base, min(l.usualRate(s.Base), left))
	}

	for len(rates) > 0 {
		m := l.propose(s.AtRate(rates[0]))
		least, err := l.leastRate(ctx, m)
		switch {
		case err != nil:
			return nil, "", err
		case least > rates[0]:
			larger := slices.DeleteFunc(l.ratesUpTo(s.Base, left), func(rate float64) bool { return rate < least })
			if len(larger) == 0 {
				return nil, "a few of its clusters are too large for a sample within the budget", nil
			}
			rates = larger[len(larger)-1:]
		case l.fits(chosen.with(m)):
			return m, "", nil
		default:
			rates = rates[1:]
		}
	}
	return nil, "the budget has no room left", nil
}

// leastRate draws a cluster sample if it can, which sets its rows. It returns the rate from which its table's largest
// clusters no longer skew an estimate too much, given that the skew falls with the root of the rate.
func (l *lab) leastRate(ctx context.Context, m *member) (float64, error) {
	if len(m.Spec.Cluster) == 0 || !l.canTry() {
		return 0, nil
	}

	info, err := l.drawOne(ctx, m)
	if err != nil {
		return 0, err
	}
	excess := info.Design.SizeSkew / result.MaxSkew
	return m.Spec.Rate * excess * excess, nil
}
