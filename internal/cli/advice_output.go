package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/advisor"
)

// commentWidth is the length at which a list in a comment goes on in the next line.
const commentWidth = 110

// script is text that a shell can run: commands, and comments that say the rest.
type script struct{ strings.Builder }

// comment writes one. The user's names may hold line breaks, which would end it.
func (s *script) comment(format string, args ...any) {
	s.WriteString("# " + strings.ReplaceAll(fmt.Sprintf(format, args...), "\n", `\n`) + "\n")
}

// list writes a comment of a heading and some names.
func (s *script) list(heading string, names []string) {
	line := heading
	for i, name := range names {
		if i > 0 && len(line)+len(name) > commentWidth {
			s.comment("%s", line)
			line = " "
		}
		line += " " + name + ","
	}
	s.comment("%s", strings.TrimSuffix(line, ","))
}

// adviceScript returns the advice as a script. If it was followed, its commands are left out.
func adviceScript(advice *abmq.Advice, followed bool) string {
	s := &script{}
	for _, sample := range advice.Samples {
		s.sample(sample, followed)
	}

	s.queries("Estimated, with a reason for care:", advice, advisor.Estimated)
	s.queries("Answered exactly:", advice, advisor.Exact)
	s.queries("Left out:", advice, advisor.Failed)
	for _, note := range advice.Notes {
		s.comment("Note: %s.", note)
	}

	s.comment("%s", summarizeAdvice(advice, followed))
	if advice.Forecast {
		s.comment("That is a forecast, since a server's samples cannot be tried before they exist. --create checks it.")
	}
	return s.String()
}

func (s *script) sample(sample abmq.AdvisedSample, followed bool) {
	heading := fmt.Sprintf("%s, %d rows,", sample.Spec.Name, sample.Rows)
	switch action := advisor.Action(sample.Action); {
	case action == advisor.Keep:
		heading += " exists and"
	case action == advisor.Create && followed:
		heading += " was created and"
	case action == advisor.Refresh && followed:
		heading += " was refreshed and"
	case action == advisor.Refresh:
		heading += " is stale. Once refreshed it"
	}

	switch {
	case sample.Purpose != "":
		s.comment("%s serves %s", heading, sample.Purpose)
	case len(sample.Serves) == 0:
		s.comment("%s serves no query after all", heading)
	default:
		s.list(heading+" serves "+countOf(int64(len(sample.Serves)), "query", "queries")+":", sample.Serves)
	}

	if sample.Command != "" && !followed {
		s.WriteString(sample.Command + "\n")
	}
	s.WriteString("\n")
}

// queries writes those with this answer that have a reason, under a heading.
func (s *script) queries(heading string, advice *abmq.Advice, answer advisor.Answer) {
	queries := slices.DeleteFunc(slices.Clone(advice.Queries), func(q abmq.AdvisedQuery) bool {
		return q.Answer != string(answer) || q.Reason == ""
	})
	if len(queries) == 0 {
		return
	}

	s.comment("%s", heading)
	for _, q := range queries {
		s.comment("  %s: %s", q.Name, q.Reason)
	}
	s.WriteString("\n")
}

// summarizeAdvice returns a line such as "2 samples to make. 39 of 40 queries are then estimated."
func summarizeAdvice(advice *abmq.Advice, followed bool) string {
	var toMake, estimated, queries int64
	for _, sample := range advice.Samples {
		if sample.Command != "" {
			toMake++
		}
	}
	for _, q := range advice.Queries {
		if q.Answer != string(advisor.Failed) {
			queries++
		}
		if q.Answer == string(advisor.Estimated) {
			estimated++
		}
	}

	summary := "No new sample is advised."
	switch {
	case toMake > 0 && followed:
		summary = "Made " + countOf(toMake, "sample", "samples") + "."
	case toMake > 0:
		summary = "Run the commands above, or add --create."
	}
	if len(advice.Queries) == 0 {
		return summary
	}
	return fmt.Sprintf("%d of %s estimated. %s", estimated, countOf(queries, "query", "queries"), summary)
}

type jsonAdvice struct {
	Budget   float64             `json:"budget"`
	Created  bool                `json:"created"`
	Forecast bool                `json:"forecast"`
	Samples  []jsonAdvisedSample `json:"samples"`
	Queries  []jsonAdvisedQuery  `json:"queries"`
	Notes    []string            `json:"notes"`
}

type jsonAdvisedSample struct {
	Name     string   `json:"name"`
	Table    string   `json:"table"`
	Action   string   `json:"action"`
	Command  string   `json:"command"`
	Rate     float64  `json:"rate"`
	Rows     int64    `json:"rows"`
	Stratify []string `json:"stratify"`
	Cluster  []string `json:"cluster"`
	Join     string   `json:"join"`
	Serves   []string `json:"serves"`
	Purpose  string   `json:"purpose"`
}

type jsonAdvisedQuery struct {
	Name    string   `json:"name"`
	Line    int      `json:"line"`
	Answer  string   `json:"answer"`
	Samples []string `json:"samples"`
	Reason  string   `json:"reason"`
}

func newJSONAdvice(advice *abmq.Advice, spec abmq.AdviceSpec) jsonAdvice {
	out := jsonAdvice{
		Budget:   spec.Budget,
		Created:  spec.Create,
		Forecast: advice.Forecast,
		Samples:  []jsonAdvisedSample{},
		Queries:  []jsonAdvisedQuery{},
		Notes:    notNil(advice.Notes),
	}

	for _, s := range advice.Samples {
		out.Samples = append(out.Samples, jsonAdvisedSample{
			Name:     s.Spec.Name,
			Table:    s.Spec.Table,
			Action:   s.Action,
			Command:  s.Command,
			Rate:     s.Spec.Rate,
			Rows:     s.Rows,
			Stratify: notNil(s.Spec.Stratify),
			Cluster:  notNil(s.Spec.Cluster),
			Join:     s.Spec.Join,
			Serves:   notNil(s.Serves),
			Purpose:  s.Purpose,
		})
	}
	for _, q := range advice.Queries {
		out.Queries = append(out.Queries, jsonAdvisedQuery{q.Name, q.Line, q.Answer, notNil(q.Samples), q.Reason})
	}
	return out
}

// notNil returns a list that JSON writes as [] if it is empty.
func notNil(list []string) []string { return append([]string{}, list...) }
