package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/output/render"
)

// choices holds the values of the flags that take one of a few.
var choices = map[string][]string{
	"method":     strings.Fields("auto analytic enumerate naive ta odm blb guaranteed exact"),
	"against":    strings.Fields("naive ta odm blb"),
	"interval":   strings.Fields("auto percentile normal basic bca"),
	"correction": strings.Fields("none small-sample fpc"),
	"solver":     strings.Fields("auto montecarlo moments sampled"),
	"bounder":    bounder.Names,
	"format":     slices.Sorted(maps.Keys(render.Formats)),
}

// choice is such a flag.
type choice struct {
	value   *string
	options []string
}

func (c choice) Type() string   { return "name" }
func (c choice) String() string { return *c.value }

func (c choice) Set(text string) error {
	if !slices.Contains(c.options, text) {
		return fmt.Errorf("%s", fault.Hint(text, c.options, "use one of "+strings.Join(c.options, ", ")))
	}
	*c.value = text
	return nil
}

func choiceFlag(f *pflag.FlagSet, value *string, name, usual, note string) {
	*value = usual
	f.Var(choice{value, choices[name]}, name, strings.TrimSpace("one of "+strings.Join(choices[name], ", ")+" "+note))
}

func flagNames(f *pflag.FlagSet, prefix string) (names []string) {
	f.VisitAll(func(flag *pflag.Flag) { names = append(names, prefix+flag.Name) })
	return names
}

// misspeltFlag adds a guess to the error for an unknown flag.
func misspeltFlag(cmd *cobra.Command, err error) error {
	if name, ok := strings.CutPrefix(err.Error(), "unknown flag: "); ok {
		return fmt.Errorf("%w: %s", err, fault.Hint(name, flagNames(cmd.Flags(), "--"), "check its name"))
	}
	return err
}

// addCompletions makes a command and those below it complete the values of their flags.
func addCompletions(cmd *cobra.Command) {
	for name, options := range choices { // It fails only for a flag that the command lacks.
		_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(options, cobra.ShellCompDirectiveNoFileComp))
	}
	_ = cmd.RegisterFlagCompletionFunc("sample", completing(func(n names) []string { return n.samples }))
	_ = cmd.RegisterFlagCompletionFunc("resample", completing(func(n names) []string { return n.tables }))
	if strings.HasSuffix(cmd.Use, " TABLE") {
		cmd.ValidArgsFunction = completing(func(n names) []string { return n.tables })
	} else if strings.Contains(cmd.Use, "NAME") {
		cmd.ValidArgsFunction = completing(func(n names) []string { return n.samples })
	}
	for _, sub := range cmd.Commands() {
		addCompletions(sub)
	}
}

func completing(pick func(names) []string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, _ string) (found []string, _ cobra.ShellCompDirective) {
		d := database{access: reading, path: cmd.Flag("db").Value.String()}
		_ = d.with(cmd.Context(), func(db *abmq.DB) error { // Without a database there is nothing to offer.
			found = pick(readNames(cmd.Context(), db))
			return nil
		})
		return found, cobra.ShellCompDirectiveNoFileComp
	}
}
