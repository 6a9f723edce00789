package cli

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/render"
)

// shellHelp is the table that .help prints.
var shellHelp = [][]string{
	{"command", "what it does"},
	{".explain SQL;", "show how the query would be answered"},
	{".analyze SQL;", "run the query, and show how it was answered"},
	{".compare SQL;", "set the analytic answer beside a simulation"},
	{".diagnose SQL;", "test whether the bootstrap works for the query"},
	{".tables [NAME]", "list the tables, or the columns of one"},
	{".table NAME=FILE", "use a file as a table"},
	{".samples", "list the stored samples, and whether each is fresh"},
	{".settings", "list the settings: every flag of abmq query that shapes an answer"},
	{".SETTING [VALUE]", "change or show one, as in .confidence 0.99 or .guarantee true"},
	{".reset [SETTING]", "restore the default of one, or of all"},
	{".help", "show this list"},
	{".quit", "leave"},
}

// sqlDotCommands holds the dot commands that take SQL.
var sqlDotCommands = map[string]sqlHandler{
	".explain":  explain,
	".analyze":  analyze,
	".compare":  compare,
	".diagnose": diagnose,
}

func takesSQL(dotCommand string) bool { return sqlDotCommands[dotCommand] != nil }

// dotCommands returns the names of all dot commands, of which each setting is one.
func (sh *shell) dotCommands() []string {
	names := flagNames(sh.settings.flags, ".")
	for _, row := range shellHelp[1:] {
		if name := firstWord(row[0]); name != ".SETTING" {
			names = append(names, name)
		}
	}
	return names
}

// runDotCommand runs a dot command that takes no SQL.
func (sh *shell) runDotCommand(ctx context.Context, name, argument string) error {
	switch name {
	case ".quit", ".exit":
		return errQuit
	case ".help":
		printList(slices.Clone(shellHelp))
		return nil
	case ".samples":
		return listSamples(ctx, sh.db, sh.settings.format)
	case ".table":
		err := sh.addTable(ctx, sh.db, argument)
		sh.catalog = readCatalog(ctx, sh.db)
		return err
	case ".tables":
		if argument != "" {
			return sh.listColumns(ctx, argument)
		}
		sh.listTables()
		return nil
	case ".settings":
		sh.listSettings(flagNames(sh.settings.flags, "")...)
		return nil
	case ".reset":
		return sh.changeSetting(argument, "")
	}

	setting := strings.TrimPrefix(name, ".")
	if sh.settings.flags.Lookup(setting) == nil {
		hint := fault.Hint(name, sh.dotCommands(), "type .help for the list")
		return fault.New(fault.ErrOption, "there is no command %s: %s", name, hint)
	}
	if argument == "" {
		sh.listSettings(setting)
		return nil
	}
	return sh.changeSetting(setting, argument)
}

// printList prints a heading and rows of up to two columns, aligned on the left.
func printList(rows [][]string) { printf(stdout, "%s", render.Grid(rows, []bool{false, false})) }

func (sh *shell) listTables() {
	rows := [][]string{{"table"}}
	for _, table := range sh.catalog.tables {
		rows = append(rows, []string{table})
	}
	printList(rows)
}

func (sh *shell) listColumns(ctx context.Context, table string) error {
	columns, err := sh.db.Columns(ctx, table)
	if err != nil {
		return err
	}

	rows := [][]string{{"column", "type"}}
	for _, c := range columns {
		rows = append(rows, []string{c.Name, c.Type})
	}
	printList(rows)
	return nil
}

func (sh *shell) listSettings(names ...string) {
	rows := [][]string{{"setting", "value"}}
	for _, name := range names {
		rows = append(rows, []string{name, sh.settings.flags.Lookup(name).Value.String()})
	}
	printList(rows)
}

// changeSetting gives a setting a value, or with none its default. With no name it resets all.
//
// A flag cannot be unset, and setting a list appends to it. So this starts from the defaults and copies the other
// settings over, which also means that a failure changes nothing.
func (sh *shell) changeSetting(name, value string) error {
	next := newSettings()
	if name == "" {
		sh.settings = next
		return nil
	}
	if next.flags.Lookup(name) == nil {
		hint := fault.Hint(name, flagNames(next.flags, ""), "type .settings for the list")
		return fault.New(fault.ErrOption, "there is no setting %s: %s", name, hint)
	}

	var lastErr error
	next.flags.VisitAll(func(flag *pflag.Flag) {
		values := givenValues(sh.settings.flags.Lookup(flag.Name))
		if flag.Name == name {
			values = strings.Fields(strings.ReplaceAll(value, ",", " "))
		}

		for _, v := range values {
			if err := next.flags.Set(flag.Name, translateOnOff(flag, v)); err != nil {
				lastErr = err
			}
		}
	})
	if lastErr != nil {
		return fault.New(fault.ErrOption, "%v", lastErr)
	}

	sh.settings = next
	return nil
}

// givenValues returns the values that the user has given to a flag.
func givenValues(flag *pflag.Flag) []string {
	if !flag.Changed {
		return nil
	}
	if list, ok := flag.Value.(pflag.SliceValue); ok {
		return list.GetSlice()
	}
	return []string{flag.Value.String()}
}

// translateOnOff lets a Boolean flag take on and off for true and false.
func translateOnOff(flag *pflag.Flag, value string) string {
	isBool := flag.Value.Type() == "bool"
	switch {
	case isBool && value == "on":
		return "true"
	case isBool && value == "off":
		return "false"
	}
	return value
}
