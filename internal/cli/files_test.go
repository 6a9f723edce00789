package cli_test

import (
	"database/sql"
	"errors"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// folder is a test's working directory, with a database, data files and links to them.
type folder struct {
	*testing.T
	path string
}

func newFolder(t *testing.T) folder {
	f := folder{t, t.TempDir()}
	f.succeed(`mkdir -p data/deep parts && printf 'x\n1\n2\n3\n4\n' > t.csv && cp t.csv data/a.csv && cp t.csv data/deep/b.csv &&
		echo '{"x": 1}' > t.json && echo 'SELECT 1' > q.sql && echo old > old.txt &&
		abmq load --db d.duckdb t.csv && abmq sample create --db d.duckdb t --rows 2 --name s`)

	raw, err := sql.Open("duckdb", filepath.Join(f.path, "d.duckdb"))
	if err != nil {
		t.Fatal(err)
	}
	_, err = raw.Exec(strings.ReplaceAll(`COPY t TO '$/parts/p.parquet';
		CREATE VIEW inner_view AS FROM '$/data/a.csv';
		CREATE VIEW "outer AS view" AS SELECT x FROM inner_view;
		CREATE MACRO total() AS (SELECT sum(x) FROM read_csv('$/t.csv'));
		CREATE MACRO named(name) AS TABLE FROM read_csv(name || '.csv')`, "$", f.path))
	if err := errors.Join(err, raw.Close()); err != nil {
		t.Fatal(err)
	}

	f.succeed(`cp d.duckdb other.bin && ln -s d.duckdb soft.duckdb && ln d.duckdb hard.duckdb && ln -s d.duckdb.wal dangling &&
		ln -s t.csv soft.csv && ln t.csv hard.csv && ln -s data/deep linked`)
	return f
}

// run returns the exit status of a shell's command, and all that it printed.
func (f folder) run(command string) (status int, printed string) {
	cmd := exec.Command("sh", "-c", command)
	cmd.Dir = f.path
	cmd.Env = append(os.Environ(), "ABMQ_DB=")
	out, _ := cmd.CombinedOutput() // The status tells.
	return cmd.ProcessState.ExitCode(), string(out)
}

func (f folder) succeed(command string) string {
	f.Helper()
	status, printed := f.run(command)
	if status != 0 {
		f.Fatalf("%s: status %d: %s", command, status, printed)
	}
	return printed
}

// contents returns those of every regular file.
func (f folder) contents() map[string]string {
	contents := map[string]string{}
	err := filepath.WalkDir(f.path, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		data, err := os.ReadFile(path)
		contents[path] = string(data)
		return err
	})
	if err != nil {
		f.Fatal(err)
	}
	return contents
}

// expectRefusals checks that each command fails with its reason, and changes no file.
func (f folder) expectRefusals(reasons map[string]string) {
	f.Helper()
	before := f.contents()
	for command, reason := range reasons {
		status, printed := f.run(command)
		if status == 0 || !strings.Contains(printed, reason) {
			f.Errorf("%s: got status %d and %q, want %q", command, status, printed, reason)
		}
		if !maps.Equal(f.contents(), before) {
			f.Fatalf("%s changed a file", command)
		}
	}
}

func TestOutputOverwritesNoFileThatFlagsName(t *testing.T) {
	newFolder(t).expectRefusals(map[string]string{
		`abmq query --db d.duckdb -o d.duckdb 'SELECT 1'`:                         "the database",
		`abmq explain --db soft.duckdb -o data/../d.duckdb 'SELECT 1'`:            "the database",
		`abmq compare --db d.duckdb -o hard.duckdb 'SELECT 1'`:                    "the database",
		`ABMQ_DB=d.duckdb abmq diagnose -o soft.duckdb 'SELECT 1'`:                "the database",
		`abmq query --db soft.duckdb -o d.duckdb.wal 'SELECT 1'`:                  "write-ahead log",
		`abmq query --db d.duckdb -o dangling 'SELECT 1'`:                         "write-ahead log",
		`abmq query -o other.bin 'SELECT 1'`:                                      "a DuckDB database",
		`abmq query -o other.bin.wal 'SELECT 1'`:                                  "write-ahead log",
		`abmq query --table u=soft.csv -o hard.csv 'SELECT 1'`:                    "the table u",
		`abmq query --table 'u=data/*/*.csv' -o linked/b.csv 'SELECT 1'`:          "the table u",
		`abmq query --table u=data/a.csv -o linked/../a.csv 'SELECT 1'`:           "the table u",
		`cd linked && abmq query --table u=../a.csv -o ../../data/a.csv 'FROM u'`: "the table u",
		`abmq query -f q.sql -o ./q.sql`:                                          "the file of the query",
		`abmq query -o q.sql - < q.sql`:                                           "standard input",
		`abmq query -o q.sql -f /dev/stdin < q.sql`:                               "the file of the query",
		`abmq tpch bench --quick -o d.duckdb`:                                     "a DuckDB database",
		`abmq tpch bench --quick --db new.duckdb -o ./new.duckdb`:                 "the database",
		`abmq tpch bench --quick --flights 'data/**/*.csv' -o data/a.csv`:         "--flights",
	})
}

func TestOutputOverwritesNoFileThatSQLReads(t *testing.T) {
	const reads = "a file that the query reads"
	newFolder(t).expectRefusals(map[string]string{
		`abmq query -o hard.csv "FROM 't.csv'"`:                                     reads,
		`abmq query -o t.csv "FROM t.csv"`:                                          reads,
		`abmq explain -o t.json "SELECT (SELECT max(x) FROM read_json('t.j*'))"`:    reads,
		`abmq query -o linked/b.csv "FROM read_csv(['t.csv', 'data/**'])"`:          reads,
		`abmq query -o old.txt "FROM read_text('ol' || lower('D.TXT'))"`:            reads,
		`abmq query -o parts/p.parquet "FROM read_parquet('parts')"`:                reads,
		`abmq query -o t.csv "FROM query('FROM ''t.csv''')"`:                        reads,
		`abmq query -o t.csv "FROM query_table('t.csv')"`:                           reads,
		`HOME=$PWD abmq query -o t.csv "FROM '~/t.csv'"`:                            reads,
		`abmq query --db d.duckdb -o data/a.csv 'FROM main."outer AS view"'`:        reads,
		`abmq query --db d.duckdb -o soft.csv 'SELECT total()'`:                     reads,
		`abmq query --db d.duckdb -o t.csv "FROM named('t')"`:                       "cannot tell",
		`abmq query --db d.duckdb -o t.csv "SELECT BOOTSTRAP total() INCOMPLETE t"`: reads,
	})
}

func TestOutputReplacesOtherFiles(t *testing.T) {
	f := newFolder(t)
	for command, want := range map[string]string{
		`abmq query --db d.duckdb -o t.csv "SELECT 't.csv' AS n FROM inner_view LIMIT 1" && cat t.csv`: "n\nt.csv\n",
		`abmq query -o old.txt "SELECT max(x) n FROM read_csv('data/' || 'a.csv')" && cat old.txt`:     "n\n4\n",
		`abmq query -o soft.csv 'SELECT 5 n' && test -L soft.csv && cat t.csv`:                         "n\n5\n",
		`echo first > log && abmq query -o /dev/stdout 'SELECT 6 n' >> log && cat log`:                 "first\nn\n6\n",
		`echo '12345678DUCK and more text' > duck && abmq query -o duck 'SELECT 7 n' && cat duck`:      "n\n7\n",
		`abmq query -o /dev/null 'SELECT 8 n' && test -c /dev/null`:                                    "",
	} {
		command = strings.Replace(command, "abmq query", "abmq query --method exact --format csv", 1)
		if got := f.succeed(command); got != want {
			t.Errorf("%s: got %q, want %q", command, got, want)
		}
	}
}

func TestNothingIsStoredOutsideADatabase(t *testing.T) {
	const notDatabase, dataName = "is not a DuckDB database", "the name of a data file"
	newFolder(t).expectRefusals(map[string]string{
		`abmq load --db t.csv data/a.csv`:                               notDatabase,
		`ABMQ_DB=soft.csv abmq load data/a.csv`:                         notDatabase,
		`abmq tpch gen --sf 0.001 --db t.json`:                          notDatabase,
		`abmq sample create --db parts/p.parquet p --rows 2`:            notDatabase,
		`abmq sample declare --db t.csv t --population 10`:              notDatabase,
		`abmq sample refresh --db t.csv`:                                notDatabase,
		`abmq sample pull --db d.duckdb s --into t.csv`:                 notDatabase,
		`abmq load --db /dev/null t.csv`:                                notDatabase,
		`abmq load --db data t.csv`:                                     "a folder",
		`abmq load --db jan.CSV.gz t.csv`:                               dataName,
		`abmq tpch gen --sf 0.001 --db new.xlsx`:                        dataName,
		`abmq load --db :memory: t.csv`:                                 "names no file",
		`abmq sample pull --db d.duckdb s --into :memory:`:              "names no file",
		`ABMQ_DB=d.duckdb abmq load --db '' data/a.csv`:                 "--db is empty",
		`ABMQ_DB=new.duckdb abmq sample pull --db d.duckdb s --into ''`: "--into is empty",
		`abmq sample pull --db d.duckdb s --into hard.duckdb`:           "the database",
		`abmq sample pull --db d.duckdb s --into d.duckdb.wal`:          "write-ahead log",
		`abmq load --db d.duckdb.wal t.csv`:                             "write-ahead log",
		`abmq load --db d.duckdb soft.duckdb`:                           "a file to load",
		`abmq load --db new.duckdb --replace t.csv t.json`:              "both become the table t",
		`abmq tpch bench --experiment '' -o report.txt`:                 "no experiment",
	})
}

func TestLoadKeepsAFileWithTheNameOfTheLog(t *testing.T) {
	f := newFolder(t)
	f.succeed(`cp t.csv jan.wal`)
	f.expectRefusals(map[string]string{`abmq load --db jan jan.wal`: "a file to load"})
}

func TestParentOfALinkedFolderIsThatOfItsTarget(t *testing.T) {
	f := newFolder(t)
	f.succeed(`printf 'x\n100\n' > a.csv && cd linked && abmq load --db ../new.duckdb ../a.csv`)

	got := f.succeed(`abmq query --db data/new.duckdb --method exact --format csv 'SELECT sum(x) n FROM a'`)
	if got != "n\n10\n" {
		t.Errorf("got %q, want the sum of data/a.csv", got)
	}
}

func TestFailedWritesFailTheCommand(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("there is no /dev/full")
	}

	f := newFolder(t)
	f.expectRefusals(map[string]string{
		`abmq query -o /dev/full 'SELECT 1'`:       "cannot write /dev/full: no space left",
		`abmq query -o data 'SELECT 1'`:            "it is a folder",
		`abmq query -o t.csv/out 'SELECT 1'`:       "not a directory",
		`abmq query -o missing/ 'SELECT 1'`:        "no such file or directory",
		`abmq tpch bench --quick -o missing/out`:   "no such file or directory",
		`abmq query 'SELECT nothing()' >/dev/full`: "nothing",
	})

	for _, command := range []string{
		"abmq", "abmq --help", "abmq help load", "abmq sample", "abmq sample create -h", "abmq version",
		"abmq completion bash", "abmq completion zsh", "abmq __complete sa",
		"abmq query 'SELECT 1'", "abmq explain 'SELECT 1'", "abmq query -o /dev/stdout 'SELECT 1'",
		"abmq load data/a.csv", "abmq sample list", "abmq sample create t --rows 3", "abmq sample refresh",
		"abmq sample augment s --trials 10", "abmq sample pull s --into new.duckdb", "abmq demo --sf 0.01",
		"echo 'SELECT 1;' | abmq shell", "echo .help | abmq shell", "echo .tables | abmq shell", "echo .samples | abmq shell",
	} {
		status, printed := f.run("export ABMQ_DB=d.duckdb; " + command + " > /dev/full")
		if status != 1 || !strings.Contains(printed, "cannot write to standard output: no space left") {
			t.Errorf("%s: got status %d and %q", command, status, printed)
		}
	}
}

func TestHistoryIsNotAppendedToAFileThatIsRead(t *testing.T) {
	f := newFolder(t)
	before := f.contents()
	t.Chdir(f.path)

	for history, statement := range map[string]string{
		"hard.duckdb":  ".help",
		"d.duckdb.wal": ".help",
		"other.bin":    ".help",
		"soft.csv":     ".help",
		"t.json":       ".table j=t.json",
		"data/a.csv":   ".explain FROM inner_view;",
	} {
		term := startTerminal(t, []string{"ABMQ_HISTORY=" + history}, "shell", "--db", "d.duckdb", "--table", "u=t.csv")
		term.await("abmq> ")
		term.press(statement+"\r", "the history is not saved", "abmq> ")
		term.press(".quit\r")
		term.expectStatus(0)

		if !maps.Equal(f.contents(), before) {
			t.Fatalf("the history in %s changed a file", history)
		}
	}
}
