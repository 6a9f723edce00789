package cli

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/spf13/pflag"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/render"
)

var shellHelp = [][]string{
	{"command", "what it does"},
	{".explain SQL;", "show how the query would be answered"},
	{".analyze SQL;", "run the query, and show how it was answered"},
	{".compare SQL;", "set the analytic answer beside a simulation"},
	{".diagnose SQL;", "test whether the bootstrap works for the query"},
	{".tables [NAME]", "list the tables, or the columns of one"},
	{".table NAME=FILE", "use a file as a table"},
	{".samples", "list the stored samples"},
	{".settings", "list the settings: every flag of abmq query that shapes an answer"},
	{".SETTING [VALUE]", "change or show one, as in .confidence 0.99 or .guarantee true"},
	{".reset [SETTING]", "restore the default of one, or of all"},
	{".help", "show this list"},
	{".quit", "leave"},
}

// commands returns the names of all dot commands.
func (sh *shell) commands() []string {
	all := flagNames(sh.settings.flags, ".")
	for _, line := range shellHelp[1:] {
		if name := strings.Fields(line[0])[0]; name != ".SETTING" {
			all = append(all, name)
		}
	}
	return all
}

func (sh *shell) command(ctx context.Context, name, argument string) error {
	var rows [][]string
	switch flag := sh.settings.flags.Lookup(name[1:]); {
	case name == ".quit" || name == ".exit":
		return errQuit
	case name == ".help":
		rows = slices.Clone(shellHelp)
	case name == ".samples":
		return listSamples(ctx, sh.db)
	case name == ".table":
		defer func() { sh.names = readNames(ctx, sh.db) }()
		return sh.add(ctx, sh.db, argument)
	case name == ".tables":
		return sh.listTables(ctx, argument)
	case name == ".reset":
		return sh.change(argument, "")
	case name == ".settings" || flag != nil && argument == "":
		rows = [][]string{{"setting", "value"}}
		sh.settings.flags.VisitAll(func(f *pflag.Flag) {
			if flag == nil || f == flag {
				rows = append(rows, []string{f.Name, f.Value.String()})
			}
		})
	case flag != nil:
		return sh.change(flag.Name, argument)
	default:
		return fault.New(fault.ErrOption, "there is no command %s: %s", name, fault.Hint(name, sh.commands(), "type .help for the list"))
	}
	say(stdout, "%s", render.Grid(rows, []bool{false, false}))
	return nil
}

func (sh *shell) listTables(ctx context.Context, name string) error {
	rows := [][]string{{"table"}}
	for _, table := range sh.names.tables {
		rows = append(rows, []string{table})
	}
	if name != "" {
		columns, err := sh.db.Columns(ctx, name)
		if err != nil {
			return err
		}
		rows = [][]string{{"column", "type"}}
		for _, c := range columns {
			rows = append(rows, []string{c.Name, c.Type})
		}
	}
	say(stdout, "%s", render.Grid(rows, []bool{false, false}))
	return nil
}

// change gives a setting a value, or with none its default. With no name it resets all. A failure changes nothing.
func (sh *shell) change(name, value string) (err error) {
	next := newSettings()
	if name != "" && next.flags.Lookup(name) == nil {
		return fault.New(fault.ErrOption, "there is no setting %s: %s", name, fault.Hint(name, flagNames(next.flags, ""), "type .settings for the list"))
	}
	next.flags.VisitAll(func(f *pflag.Flag) {
		old, values := sh.settings.flags.Lookup(f.Name), strings.Fields(strings.ReplaceAll(value, ",", " "))
		if list, ok := old.Value.(pflag.SliceValue); f.Name != name && (name == "" || !old.Changed) {
			values = nil
		} else if f.Name != name && ok {
			values = list.GetSlice()
		} else if f.Name != name {
			values = []string{old.Value.String()}
		}
		for _, v := range values {
			if flag := map[string]string{"on": "true", "off": "false"}[v]; flag != "" && f.Value.Type() == "bool" {
				v = flag
			}
			if failed := next.flags.Set(f.Name, v); failed != nil {
				err = fault.New(fault.ErrOption, "%v", failed)
			}
		}
	})
	if err == nil {
		sh.settings = next
	}
	return err
}

var (
	keywords = strings.Fields(`SELECT FROM WHERE GROUP BY HAVING ORDER LIMIT OFFSET JOIN LEFT USING ON AS AND OR NOT IN EXISTS BETWEEN LIKE IS NULL
		DISTINCT CASE WHEN THEN ELSE END WITH UNION ALL DESC ASC FILTER OVER BOOTSTRAP INCOMPLETE RESAMPLE TIMES
		count( sum( avg( median( quantile_cont( stddev( corr( min( max(`)
	bareName = regexp.MustCompile(`^[\pL_][\pL\pN_.]*$`)
)

// complete offers words for the one before the cursor, which counts runes.
func (sh *shell) complete(line string, cursor int) (head string, found []string, tail string) {
	before, tail := string([]rune(line)[:cursor]), string([]rune(line)[cursor:])
	head = strings.TrimRightFunc(before, func(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) })
	var options []string
	switch words := strings.Fields(before); {
	case len(words) > 0 && strings.HasPrefix(before, ".") && (verbs[words[0]] == nil || before == words[0]):
		head, options = before[:strings.LastIndexByte(before, ' ')+1], sh.commands()
		if name := words[0][1:]; head != "" {
			options = slices.Concat(choices[name], map[string][]string{
				"sample": sh.names.samples, "resample": sh.names.tables, "tables": sh.names.tables, "reset": flagNames(sh.settings.flags, ""),
			}[name])
		}
	default:
		options = slices.Concat(sh.names.tables, sh.names.columns)
		for i, name := range options {
			if !bareName.MatchString(name) {
				options[i] = backend.Ident(name)
			}
		}
		options = append(options, keywords...)
	}
	for _, option := range options {
		if strings.HasPrefix(strings.ToLower(strings.TrimPrefix(option, `"`)), strings.ToLower(before[len(head):])) && option == render.Safe(option) {
			found = append(found, option)
		}
	}
	slices.Sort(found)
	return head, slices.Compact(found), tail
}
