// Package cli is the abmq command line: flags in, exit status out.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/render"
)

const (
	exitFault       = 1
	exitUsage       = 2
	exitInterrupted = 130
)

// failure is an error of a command that was called correctly.
type failure struct{ error }

// Main runs the command in os.Args and returns the exit status.
func Main() int {
	ctx, stop := guarded()
	defer stop()
	root := group("abmq", "Answer SQL from a sample, with error bars",
		demoCommand(), loadCommand(), sampleCommand(), queryCommand(), explainCommand(), compareCommand(), diagnoseCommand(), shellCommand(),
		tpchCommand(), versionCommand())
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetOut(stdout)
	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		completion.Example = "  source <(abmq completion bash)"
	}
	addCompletions(root)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		err = stdout.err
	}
	switch {
	case err == nil:
		return 0
	case errors.Is(context.Cause(ctx), errInterrupted):
		say(os.Stderr, "abmq: interrupted\n")
		return exitInterrupted
	case errors.As(err, &failure{}):
		say(os.Stderr, "abmq: %v\n", err)
		return exitFault
	}
	say(os.Stderr, "abmq: %v\nRun '%s --help' for usage.\n", err, cmd.CommandPath())
	return exitUsage
}

// group returns a command that only holds others.
func group(name, summary string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: summary, Args: cobra.ArbitraryArgs}
	cmd.SetFlagErrorFunc(func(failed *cobra.Command, err error) error {
		if args := failed.Flags().Args(); failed.HasSubCommands() && len(args) > 0 { // The flag belongs to the command that was meant.
			return failed.RunE(failed, args)
		}
		return misspeltFlag(failed, err)
	})
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return cmd.Help()
		}
		var names []string
		for _, sub := range cmd.Commands() {
			names = append(names, sub.Name())
		}
		return fmt.Errorf("there is no command %q: %s", args[0], fault.Hint(args[0], names, "use one of "+strings.Join(names, ", ")))
	}
	cmd.AddCommand(commands...)
	var examples []string
	for _, sub := range commands[:min(len(commands), 4)] {
		first, _, _ := strings.Cut(sub.Example, "\n")
		examples = append(examples, first)
	}
	cmd.Example = strings.Join(examples, "\n")
	return cmd
}

// action marks a command's errors as failures, unless they are about its usage.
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

// say writes a message for people, who may be reading it in a terminal.
func say(w io.Writer, format string, args ...any) {
	_, _ = io.WriteString(w, render.Safe(fmt.Sprintf(format, args...)))
}

func versionCommand() *cobra.Command {
	return &cobra.Command{Use: "version", Short: "Print the version", Example: "  abmq version", Args: cobra.NoArgs, Run: func(cmd *cobra.Command, _ []string) {
		if info, ok := debug.ReadBuildInfo(); ok {
			say(cmd.OutOrStdout(), "abmq %s, built with %s\n", info.Main.Version, info.GoVersion)
		}
	}}
}
