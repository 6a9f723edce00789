package cli

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
)

// catalog holds the names in a database that a user may want to type.
type catalog struct{ tables, samples, columns []string }

// readCatalog returns the names that it can read soon. It ignores errors, which only leave fewer names to offer.
func readCatalog(ctx context.Context, db *abmq.DB) catalog {
	const timeForColumns = time.Second

	var c catalog
	c.tables, _ = db.Tables(ctx)

	samples, _ := db.Samples(ctx)
	c.samples = sampleNames(samples)

	start := time.Now()
	for _, table := range c.tables {
		if time.Since(start) >= timeForColumns {
			break
		}
		columns, _ := db.Columns(ctx, table)
		for _, column := range columns {
			c.columns = append(c.columns, column.Name)
		}
	}
	return c
}

// addCompletions makes a command and those below it complete their arguments and the values of their flags.
func addCompletions(cmd *cobra.Command) {
	tables := completeFromCatalog(func(c catalog) []string { return c.tables })
	samples := completeFromCatalog(func(c catalog) []string { return c.samples })

	// Registering fails only for a flag that the command lacks.
	for name := range choices {
		options := optionsOf(cmd, name)
		_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(options, cobra.ShellCompDirectiveNoFileComp))
	}
	_ = cmd.RegisterFlagCompletionFunc("sample", samples)
	_ = cmd.RegisterFlagCompletionFunc("resample", tables)

	switch {
	case strings.Contains(cmd.Use, "TABLE"):
		cmd.ValidArgsFunction = tables
	case strings.Contains(cmd.Use, "NAME"):
		cmd.ValidArgsFunction = samples
	}

	for _, sub := range cmd.Commands() {
		addCompletions(sub)
	}
}

// optionsOf returns those of a flag of the table choices, of which a command may take fewer.
func optionsOf(cmd *cobra.Command, name string) []string {
	if flag := cmd.Flag(name); flag != nil {
		if own, ok := flag.Value.(choice); ok {
			return own.options
		}
	}
	return choices[name]
}

// completeFromCatalog offers the names that pick takes from the command's database.
func completeFromCatalog(pick func(catalog) []string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
		d := database{access: reading, path: cmd.Flag("db").Value.String()}

		var names []string
		_ = d.with(cmd.Context(), func(db *abmq.DB) error { // Without a database there is nothing to offer.
			names = pick(readCatalog(cmd.Context(), db))
			return nil
		})
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}
