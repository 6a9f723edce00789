package cli

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/output/render"
)

// choices holds the options of the flags that take one of a few, by the flag's name.
var choices = map[string][]string{
	"method":     {"auto", "analytic", "enumerate", "naive", "ta", "odm", "blb", "guaranteed", "exact"},
	"against":    {"naive", "ta", "odm", "blb"},
	"interval":   {"auto", "percentile", "normal", "basic", "bca"},
	"correction": {"none", "small-sample", "fpc"},
	"solver":     {"auto", "montecarlo", "moments", "sampled"},
	"bounder":    bounder.Names,
	"format":     slices.Sorted(maps.Keys(render.Formats)),
}

// choice is the value of a flag that takes one of a few options.
type choice struct {
	value   *string
	options []string
}

func (c choice) Type() string   { return "name" }
func (c choice) String() string { return *c.value }

func (c choice) Set(text string) error {
	if !slices.Contains(c.options, text) {
		return errors.New(hintAmong(text, c.options))
	}
	*c.value = text
	return nil
}

// choiceFlag defines a flag of the table choices. Its help lists the options, followed by the note.
func choiceFlag(f *pflag.FlagSet, value *string, name, defaultValue, note string) {
	options := choices[name]
	usage := strings.TrimSpace("one of " + strings.Join(options, ", ") + " " + note)

	*value = defaultValue
	f.Var(choice{value, options}, name, usage)
}

// rate is the value of a flag that takes a percentage or a fraction, such as 1% or 0.01.
type rate float64

func (r *rate) Type() string   { return "rate" }
func (r *rate) String() string { return fmt.Sprint(float64(*r)) }

func (r *rate) Set(text string) error {
	number, isPercent := strings.CutSuffix(text, "%")
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if isPercent {
		value /= 100
	}

	inRange := value > 0 && value <= 1 // NaN is not.
	if err != nil || !inRange {
		return errors.New("write a share above 0 and up to 100%, like 1% or 0.01")
	}
	*r = rate(value)
	return nil
}

// simultaneous is the value of --simultaneous: how many intervals are to hold together, such as all, 3 or 90%.
type simultaneous struct {
	text   string
	option abmq.Option
}

func (s *simultaneous) Type() string   { return "amount" }
func (s *simultaneous) String() string { return s.text }

func (s *simultaneous) Set(text string) error {
	option, err := parseSimultaneous(text)
	if err != nil {
		return err
	}

	*s = simultaneous{text, option}
	return nil
}

func parseSimultaneous(text string) (abmq.Option, error) {
	if text == "all" {
		return abmq.AtLeastShare(1), nil
	}
	if count, err := strconv.Atoi(text); err == nil && count > 0 {
		return abmq.AtLeast(float64(count)), nil
	}

	var share rate
	if err := share.Set(text); err == nil && strings.HasSuffix(text, "%") {
		return abmq.AtLeastShare(float64(share)), nil
	}
	return nil, errors.New("write all, a positive whole number, or a percentage such as 90%")
}

// flagNames returns the names of all flags in a set, each after the prefix.
func flagNames(f *pflag.FlagSet, prefix string) []string {
	var names []string
	f.VisitAll(func(flag *pflag.Flag) { names = append(names, prefix+flag.Name) })
	return names
}
