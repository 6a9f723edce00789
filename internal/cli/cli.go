package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
)

// The exit statuses of a command that did not succeed.
const (
	exitFailure     = 1
	exitUsage       = 2
	exitInterrupted = 130
)

// failure is an error of a command that was called correctly. Any other error is one of usage.
type failure struct{ error }

// Main runs the command in os.Args and returns the exit status.
func Main() int {
	ctx, stop := startGuard()
	defer stop()

	cmd, err := rootCommand().ExecuteContextC(ctx)
	if err == nil {
		err = stdout.err
	}

	switch {
	case err == nil:
		return 0
	case errors.Is(context.Cause(ctx), errInterrupted):
		printf(os.Stderr, "abmq: interrupted\n")
		return exitInterrupted
	case errors.As(err, &failure{}):
		printf(os.Stderr, "abmq: %v\n", err)
		return exitFailure
	default:
		printf(os.Stderr, "abmq: %v\nRun '%s --help' for usage.\n", err, cmd.CommandPath())
		return exitUsage
	}
}

func rootCommand() *cobra.Command {
	root := commandGroup("abmq", "Answer SQL from a sample, with error bars",
		demoCommand(),
		loadCommand(),
		sampleCommand(),
		queryCommand(),
		explainCommand(),
		compareCommand(),
		diagnoseCommand(),
		shellCommand(),
		tpchCommand(),
		versionCommand(),
	)
	root.SilenceErrors = true // Main prints them.
	root.SilenceUsage = true
	root.SetOut(stdout)

	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		completion.Example = "  source <(abmq completion bash)"
	}
	addCompletions(root)
	return root
}

// commandGroup returns a command that only holds others.
func commandGroup(name, summary string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use:     name,
		Short:   summary,
		Args:    cobra.ArbitraryArgs,
		Example: firstExamples(commands),
		RunE:    runGroup,
	}
	cmd.SetFlagErrorFunc(explainFlagError)
	cmd.AddCommand(commands...)
	return cmd
}

// firstExamples returns one example of each of the first few commands.
func firstExamples(commands []*cobra.Command) string {
	const maxExamples = 4

	var examples []string
	for _, cmd := range commands[:min(len(commands), maxExamples)] {
		first, _, _ := strings.Cut(cmd.Example, "\n")
		examples = append(examples, first)
	}
	return strings.Join(examples, "\n")
}

// runGroup runs when no command of a group matches. It prints the help, or guesses which command was meant.
func runGroup(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return cmd.Help()
	}

	var names []string
	for _, sub := range cmd.Commands() {
		names = append(names, sub.Name())
	}
	return fmt.Errorf("there is no command %q: %s", args[0], hintAmong(args[0], names))
}

// explainFlagError adds a guess to the error for an unknown flag.
func explainFlagError(cmd *cobra.Command, err error) error {
	// In "abmq qeury --db x" the command is wrong. The flag belongs to the one that was meant.
	if args := cmd.Flags().Args(); cmd.HasSubCommands() && len(args) > 0 {
		return cmd.RunE(cmd, args)
	}

	if name, ok := strings.CutPrefix(err.Error(), "unknown flag: "); ok {
		return fmt.Errorf("%w: %s", err, fault.Hint(name, flagNames(cmd.Flags(), "--"), "check its name"))
	}
	return err
}

// hintAmong suggests the option that is close to a misspelt word, or else lists them all.
func hintAmong(word string, options []string) string {
	return fault.Hint(word, options, "use one of "+strings.Join(options, ", "))
}

// action wraps the body of a command. It marks the body's errors as failures, unless they are about usage.
func action(run func(cmd *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		err := run(cmd, args)
		err = withCause(cmd.Context(), err)
		if err == nil || errors.Is(err, abmq.ErrOption) {
			return err
		}
		return failure{err}
	}
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Args:    cobra.NoArgs,
		Example: "  abmq version",
		Run: func(cmd *cobra.Command, _ []string) {
			if info, ok := debug.ReadBuildInfo(); ok {
				printf(cmd.OutOrStdout(), "abmq %s, built with %s\n", info.Main.Version, info.GoVersion)
			}
		},
	}
}
