package releases

import (
	"compress/gzip"
	"database/sql"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

// recording is a private copy of a database that a release wrote, with what that release said of it.
type recording struct {
	path string
	// pulled is true if its samples were copied from another database, without their tables.
	pulled bool
	// samples holds the fields of each line of `abmq sample list`.
	samples [][]string
	queries []query
}

// query is a line of answers.jsonl.
type query struct {
	Method  abmq.Method
	Samples []string
	SQL     string
	Answer  answer
}

// reads reports whether the release answered from this sample.
func (q query) reads(name string) bool {
	for _, sample := range q.Answer.Samples {
		if sample.Name == name {
			return true
		}
	}
	return false
}

// answer is the part of a result's JSON that follows from what is stored.
// It leaves out the intervals and warnings, which a later release may improve.
type answer struct {
	Method  abmq.Method
	Samples []struct {
		Name, Table      string
		Rows, Population int64
	}
	Rows []struct{ Values []value }
}

// value is an estimate, or else the JSON of a plain value.
type value struct {
	Plain    string  `json:"-"`
	Estimate float64 `json:"estimate"`
	StdError float64 `json:"std_error"`
}

func (v *value) UnmarshalJSON(text []byte) error {
	if text[0] != '{' {
		v.Plain = string(text)
		return nil
	}

	type fields value // It lacks this method.
	return json.Unmarshal(text, (*fields)(v))
}

// forEachRecording runs a test on a fresh copy of every database under testdata.
func forEachRecording(t *testing.T, test func(*testing.T, recording)) {
	files, err := filepath.Glob("testdata/*/db.duckdb.gz")
	if err != nil || len(files) == 0 {
		t.Fatalf("found no databases: %v", err)
	}

	for _, file := range files {
		name := filepath.Base(filepath.Dir(file))
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, readRecording(t, name))
		})
	}
}

func readRecording(t *testing.T, name string) recording {
	folder := filepath.Join("testdata", name)
	r := recording{path: filepath.Join(t.TempDir(), "db.duckdb"), pulled: strings.HasSuffix(name, "-pulled")}
	unpack(t, filepath.Join(folder, "db.duckdb.gz"), r.path)

	const headerLines = 2
	gap := regexp.MustCompile(` {2,}`)
	for _, line := range readLines(t, filepath.Join(folder, "samples.txt"))[headerLines:] {
		r.samples = append(r.samples, gap.Split(strings.TrimSpace(line), -1))
	}

	for _, line := range readLines(t, filepath.Join(folder, "answers.jsonl")) {
		var q query
		must(t, json.Unmarshal([]byte(line), &q))
		r.queries = append(r.queries, q)
	}
	return r
}

func readLines(t *testing.T, path string) []string {
	text, err := os.ReadFile(path)
	must(t, err)
	return strings.Split(strings.TrimSpace(string(text)), "\n")
}

func unpack(t *testing.T, from, to string) {
	file, err := os.Open(from)
	must(t, err)
	defer func() { must(t, file.Close()) }()

	reader, err := gzip.NewReader(file)
	must(t, err)
	content, err := io.ReadAll(reader)
	must(t, err)
	must(t, os.WriteFile(to, content, 0o600))
}

// use opens the database for the length of a call.
func (r recording) use(t *testing.T, call func(*abmq.DB), opts ...abmq.OpenOption) {
	t.Helper()
	db, err := abmq.Open(t.Context(), r.path, append(opts, abmq.Threads(1))...)
	must(t, err)
	defer func() { must(t, db.Close()) }()
	call(db)
}

// execute changes the file without abmq.
func (r recording) execute(t *testing.T, statement string) {
	t.Helper()
	db, err := sql.Open("duckdb", r.path)
	must(t, err)
	defer func() { must(t, db.Close()) }()

	_, err = db.ExecContext(t.Context(), statement)
	must(t, err)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
