package tpch_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log"

	"github.com/abmq/abmq/tpch"
)

// This times the simulating methods on a tiny Q6. The times differ from run to run, so it prints only their labels.
func ExampleRun() {
	cfg := tpch.Config{Scale: 0.001, Trials: 100, TimedTrials: 2, Queries: []int{6}}
	report, err := tpch.Run(context.Background(), []string{"simulation"}, cfg)
	if err != nil {
		log.Fatal(err)
	}

	var encoded bytes.Buffer
	if err := report.WriteJSON(&encoded); err != nil {
		log.Fatal(err)
	}

	var decoded struct {
		Tables []struct {
			Title   string
			Columns []string
			Rows    [][]any
		}
	}
	if err := json.Unmarshal(encoded.Bytes(), &decoded); err != nil {
		log.Fatal(err)
	}

	table := decoded.Tables[0]
	fmt.Println(table.Title)
	fmt.Printf("%q\n", table.Columns)
	for _, row := range table.Rows {
		fmt.Println(row[0])
	}
	// Output:
	// Seconds for 100 trials (2 of the naive ones run)
	// ["query" "naive" "ta" "odm" "blb" "analytic" "naive/odm" "odm MB"]
	// Q6
	// geometric mean
}
