package tests

import (
	"errors"
	"os"
	"testing"

	"github.com/abmq/abmq"
)

func TestOpenRefusesWhatWouldNotBeStored(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"jan.csv": "x\n1\n", "jan.json": `{"x": 1}`, "jan.parquet": "", "jan.tsv.gz": "x"} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}

	for path, want := range map[string]error{
		"jan.csv": abmq.ErrData, "jan.json": abmq.ErrData, "jan.parquet": abmq.ErrData, "jan.tsv.gz": abmq.ErrData,
		"feb.csv": abmq.ErrOption, "feb.xlsx": abmq.ErrOption, ":memory:": abmq.ErrOption, ":memory:named": abmq.ErrOption,
	} {
		if _, err := abmq.Open(t.Context(), path, abmq.Writable()); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", path, err, want)
		}
	}

	if files, err := os.ReadDir("."); err != nil || len(files) != 4 {
		t.Errorf("the folder holds %v (%v), want the four data files", files, err)
	}
}

func TestDatabaseWithTheNameOfADataFileStillStores(t *testing.T) {
	t.Chdir(t.TempDir())
	execute(t, "shop.csv", "CREATE TABLE t AS FROM range(10)")

	inFile(t, "shop.csv", "SELECT 1", func(db *abmq.DB) {
		mustSample(t, db, abmq.SampleSpec{Table: "t", Rows: 5})
	}, abmq.Writable())

	inFile(t, "shop.csv", "SELECT 1", func(db *abmq.DB) {
		if samples, err := db.Samples(t.Context()); err != nil || len(samples) != 1 {
			t.Errorf("got %v and %v, want the sample", samples, err)
		}
	})
}
