package tpch

import (
	"cmp"
	"slices"
	"strings"

	"github.com/abmq/abmq/internal/everyday"
	"github.com/abmq/abmq/internal/fault"
)

// queryCount is the number of queries in TPC-H.
const queryCount = 22

// Config sizes the experiments. A zero field takes its default.
type Config struct {
	// Quick makes the defaults small: those in parentheses below.
	Quick bool

	// Scale is the TPC-H scale factor, by default 1 (0.02). The experiment exact takes ten times as much,
	// and those of coverage at most 0.1 unless Scale is set. At 1, the everyday data has 20 million events.
	Scale float64
	// Rate is the share of a table that its sample holds, by default 0.1, and for the everyday data 0.01 (0.05).
	Rate float64
	// Trials is the size of a bootstrap, by default 1000.
	Trials int
	// TimedTrials is how many trials of the naive bootstrap really run, by default 20 (4).
	// Their time is scaled up to Trials.
	TimedTrials int
	// Repeats is how many runs of a query the median is taken over, by default 21 (3).
	Repeats int
	// Samples is how many samples are drawn of each design, by default 200 (10).
	Samples int
	// Queries lists the TPC-H queries to run, numbered from 1 to 22. It is empty for all.
	Queries []int
	// QueryNames lists the queries to run on the everyday data, such as top_pages. It is empty for all.
	QueryNames []string

	// Flights is a file with the columns date, delay, origin and destination. The experiment guarantee needs it,
	// and coverage reads it in place of TPC-H.
	Flights string
	// Copies is how many times guarantee loads the flights, by default 50 (1).
	Copies int
	// Bounders names those that guarantee measures. It is empty for all.
	Bounders []string

	// Program is the path of the abmq command, which commands times. With it, scaling also measures its memory.
	Program string
	// Bare is the path of the program in tpch/internal/bare, which commands also times. By default it is built.
	Bare string
	// Address is that of a database. The experiment server needs it, and exact keeps its data and samples there.
	// So do everyday and commands, if it is a file.
	Address string
}

func (c Config) validate() error {
	validSizes := c.Scale >= 0 && min(c.Trials, c.TimedTrials, c.Repeats, c.Samples, c.Copies) >= 0
	unknownQuery := slices.ContainsFunc(c.Queries, func(number int) bool { return number < 1 || number > queryCount })
	if !validSizes || unknownQuery {
		return fault.New(fault.ErrOption, "sizes must be positive, and queries numbered from 1 to %d", queryCount)
	}
	return checkQueryNames(c.QueryNames)
}

func checkQueryNames(names []string) error {
	var known []string
	for _, q := range slices.Concat(everyday.Queries(everyday.FullSize), everyday.Fallbacks(), everyday.Constructs()) {
		known = append(known, q.Name)
	}

	for _, name := range names {
		if !slices.Contains(known, name) {
			hint := fault.Hint(name, known, "use some of "+strings.Join(known, ", "))
			return fault.New(fault.ErrOption, "there is no everyday query %q: %s", name, hint)
		}
	}
	return nil
}

func (c Config) withDefaults() Config {
	defaults := Config{Scale: 1, Rate: 0.1, Trials: 1000, TimedTrials: 20, Repeats: 21, Samples: 200, Copies: 50}
	if c.Quick {
		defaults = Config{Scale: 0.02, Rate: 0.1, Trials: 1000, TimedTrials: 4, Repeats: 3, Samples: 10, Copies: 1}
	}

	c.Scale = cmp.Or(c.Scale, defaults.Scale)
	c.Rate = cmp.Or(c.Rate, defaults.Rate)
	c.Trials = cmp.Or(c.Trials, defaults.Trials)
	c.TimedTrials = min(cmp.Or(c.TimedTrials, defaults.TimedTrials), c.Trials)
	c.Repeats = cmp.Or(c.Repeats, defaults.Repeats)
	c.Samples = cmp.Or(c.Samples, defaults.Samples)
	c.Copies = cmp.Or(c.Copies, defaults.Copies)
	return c
}

// rateOfEvents returns the share of the everyday events that a sample holds. Call it before withDefaults.
func (c Config) rateOfEvents() float64 {
	if c.Quick {
		return cmp.Or(c.Rate, 0.05)
	}
	return cmp.Or(c.Rate, 0.01)
}

// wants reports whether the TPC-H query of this number is to be run.
func (c Config) wants(number int) bool {
	return len(c.Queries) == 0 || slices.Contains(c.Queries, number)
}

// selected returns the queries that are to be run.
func (c Config) selected(queries []query) []query {
	return slices.DeleteFunc(slices.Clone(queries), func(q query) bool { return !c.wants(q.number) })
}

// named returns the everyday queries that are to be run.
func (c Config) named(queries []everyday.Query) []everyday.Query {
	return slices.DeleteFunc(slices.Clone(queries), func(q everyday.Query) bool {
		return len(c.QueryNames) > 0 && !slices.Contains(c.QueryNames, q.Name)
	})
}
