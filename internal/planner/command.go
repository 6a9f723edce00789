package planner

import (
	"fmt"
	"hash/crc32"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample"
)

var plainWord = regexp.MustCompile(`^[\w./,%][\w./,%-]*$`)

// SampleCommand spells a sample command on the query's database for a shell.
func (q *Query) SampleCommand(verb string, args ...string) string {
	return SampleCommand(q.Engine.Path, verb, args...)
}

// SampleCommand spells a sample command for a shell. The path of its database is empty if that is in memory.
func SampleCommand(path, verb string, args ...string) string {
	if path != "" {
		args = slices.Concat([]string{"--db", path}, args)
	}

	words := []string{"abmq", "sample", verb}
	for _, arg := range args {
		if !plainWord.MatchString(strings.TrimPrefix(arg, "--")) {
			arg = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
		}
		words = append(words, arg)
	}
	return strings.Join(words, " ")
}

// CommandName returns the name by which a command finds a table. One that looks like a flag keeps its schema.
func CommandName(t *algebra.Table) string {
	if t.Schema == "main" && !strings.HasPrefix(t.Name, "-") {
		return t.Name
	}
	return t.Schema + "." + t.Name
}

// Suggestion is a sample that does not exist yet.
type Suggestion struct {
	// Table is the CommandName of Base.
	Table string
	Base  *algebra.Table
	Spec  sample.Spec

	// joins are those that Spec.Join spells.
	joins keyJoins
}

// Suggest returns the suggestion of a sample that stores no joins.
func Suggest(t *algebra.Table, spec sample.Spec) Suggestion { return newSuggestion(t, spec, nil) }

func newSuggestion(t *algebra.Table, spec sample.Spec, joins keyJoins) Suggestion {
	s := Suggestion{Table: CommandName(t), Base: t, Spec: spec, joins: joins}
	if len(joins) > 0 { // Its usual name would not tell it from a synopsis of other joins.
		s.Spec.Join = joins.sql(t)
		checksum := crc32.ChecksumIEEE(fmt.Append(nil, s.drawArguments(), s.Spec.Join))
		s.Spec.Name = fmt.Sprintf("%s_joined_%04x", t.Name, uint16(checksum))
	}
	return s
}

// AtRate returns the same design in another size.
func (s Suggestion) AtRate(rate float64) Suggestion {
	spec := s.Spec
	spec.Rate, spec.Rows = rate, 0
	return newSuggestion(s.Base, spec, s.joins)
}

// WithJoinsOf returns the sample that also stores the joins of another of its table.
func (s Suggestion) WithJoinsOf(other Suggestion) Suggestion {
	return newSuggestion(s.Base, s.Spec, s.joins.union(other.joins))
}

// WithoutJoins returns the sample that stores only its own table's rows.
func (s Suggestion) WithoutJoins() Suggestion {
	return Suggest(s.Base, sample.Spec{Rate: s.Spec.Rate, Stratify: s.Spec.Stratify, Cluster: s.Spec.Cluster})
}

// JoinCount returns how many joins the sample stores.
func (s Suggestion) JoinCount() int { return len(s.joins) }

// DrawsLike reports whether a sample has the same table, strata and clusters, whatever its size and its joins.
func (s Suggestion) DrawsLike(other Suggestion) bool {
	return s.Base == other.Base &&
		sameColumns(s.Spec.Stratify, other.Spec.Stratify) && sameColumns(s.Spec.Cluster, other.Spec.Cluster)
}

func sameColumns(a, b []string) bool { return slices.EqualFunc(a, b, strings.EqualFold) }

// drawArguments returns those of the command that say which rows to draw.
func (s Suggestion) drawArguments() []string {
	args := []string{s.Table, "--rate", fmt.Sprintf("%.4g%%", 100*s.Spec.Rate)}
	if len(s.Spec.Stratify) > 0 {
		args = append(args, "--stratify", columnList(s.Spec.Stratify))
	}
	if len(s.Spec.Cluster) > 0 {
		args = append(args, "--cluster", columnList(s.Spec.Cluster))
	}
	return args
}

// columnList returns the value of a flag that lists columns, which is a line of CSV.
func columnList(columns []string) string {
	fields := slices.Clone(columns)
	for i, name := range fields {
		if strings.ContainsAny(name, ",\"\r\n") {
			fields[i] = `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
		}
	}
	return strings.Join(fields, ",")
}

// Command returns the one that draws the sample in the database at a path.
func (s Suggestion) Command(path string) string {
	args := s.drawArguments()
	if s.Spec.Join != "" {
		args = append(args, "--join", s.Spec.Join)
	}
	if s.Spec.Name != "" {
		args = append(args, "--name", s.Spec.Name)
	}
	return SampleCommand(path, "create", args...)
}

func (s Suggestion) quotedCommand(q *Query) string { return "`" + s.Command(q.Engine.Path) + "`" }
