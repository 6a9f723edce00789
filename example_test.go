package abmq_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/abmq/abmq"
)

// generated returns an in-memory database with a little TPC-H data.
func generated(ctx context.Context) *abmq.DB {
	db, err := abmq.Open(ctx, "")
	if err != nil {
		log.Fatal(err)
	}
	if err := db.GenerateTPCH(ctx, 0.01); err != nil {
		log.Fatal(err)
	}
	return db
}

func Example() {
	ctx := context.Background()
	db := generated(ctx)
	defer func() { _ = db.Close() }()

	if _, err := db.CreateSample(ctx, abmq.SampleSpec{Table: "lineitem", Rate: 0.1}); err != nil {
		log.Fatal(err)
	}
	res, err := db.Query(ctx, "SELECT l_linestatus, avg(l_quantity) FROM lineitem WHERE l_tax >= ? GROUP BY 1 ORDER BY 1",
		abmq.Args(0.02), abmq.Confidence(0.99))
	if err != nil {
		log.Fatal(err)
	}
	for _, row := range res.Rows {
		e := row.Values[1].Estimate
		fmt.Printf("%s: standard error %.1f, reliable: %t\n", row.Values[0].Plain, *e.StdError, e.Reliable)
	}
	// Output:
	// F: standard error 0.3, reliable: true
	// O: standard error 0.3, reliable: true
}

func ExampleResample() {
	ctx := context.Background()
	db := generated(ctx)
	defer func() { _ = db.Close() }()

	// The 25 nations are the sample. A resample can miss all five of a region.
	res, err := db.Query(ctx, "SELECT count(*) FROM nation WHERE n_regionkey = 0 GROUP BY n_regionkey", abmq.Resample("nation"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %.0f nations, exists with probability %.4f\n", res.Method, *res.Rows[0].Values[0].Estimate.Value, res.Rows[0].Exists)
	// Output: analytic: 5 nations, exists with probability 0.9962
}

func ExampleError() {
	ctx := context.Background()
	db := generated(ctx)
	defer func() { _ = db.Close() }()

	_, err := db.Query(ctx, "SELECT count(*)\nFROM nation WHERE AND")
	if fault := new(abmq.Error); errors.As(err, &fault) {
		fmt.Println(errors.Is(err, abmq.ErrSyntax), fault.Line)
	}
	// Output: true 2
}
