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
	if path := q.Engine.Path; path != "" {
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

// commandName returns the name by which a command finds a table.
func commandName(t *algebra.Table) string { return strings.TrimPrefix(t.Schema+".", "main.") + t.Name }

// Suggestion is a sample that does not exist yet.
type Suggestion struct {
	Table string
	Spec  sample.Spec
}

func newSuggestion(t *algebra.Table, spec sample.Spec) Suggestion {
	s := Suggestion{Table: commandName(t), Spec: spec}
	if spec.Join != "" { // Its usual name would not tell it from a synopsis of other joins.
		checksum := crc32.ChecksumIEEE(fmt.Append(nil, s.drawArguments(), spec.Join))
		s.Spec.Name = fmt.Sprintf("%s_joined_%04x", t.Name, uint16(checksum))
	}
	return s
}

// drawArguments returns those of the command that say which rows to draw.
func (s Suggestion) drawArguments() []string {
	args := []string{s.Table, "--rate", fmt.Sprintf("%.4g%%", 100*s.Spec.Rate)}
	if len(s.Spec.Stratify) > 0 {
		args = append(args, "--stratify", strings.Join(s.Spec.Stratify, ","))
	}
	if len(s.Spec.Cluster) > 0 {
		args = append(args, "--cluster", strings.Join(s.Spec.Cluster, ","))
	}
	return args
}

// command returns the one that draws the sample, in backquotes.
func (s Suggestion) command(q *Query) string {
	args := s.drawArguments()
	if s.Spec.Join != "" {
		args = append(args, "--join", s.Spec.Join, "--name", s.Spec.Name)
	}
	return "`" + q.SampleCommand("create", args...) + "`"
}
