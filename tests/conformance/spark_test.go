package conformance

import (
	"encoding/json"
	"net/http"
	"os"
	"strconv"
	"syscall"
	"testing"

	"github.com/abmq/abmq"
)

type executor struct {
	ID          string
	ActiveTasks int
	IsActive    bool
}

// executors asks the Connect server's web interface.
func executors(t *testing.T) (all []executor) {
	if os.Getenv("ABMQ_SPARK_UI") == "" {
		t.Skip("ABMQ_SPARK_UI is unset")
	}
	get := func(path string, into any) {
		response, err := http.Get(os.Getenv("ABMQ_SPARK_UI") + "/api/v1/applications" + path)
		if err == nil {
			defer func() { _ = response.Body.Close() }()
			err = json.NewDecoder(response.Body).Decode(into)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	var applications []struct{ ID string }
	get("", &applications)
	get("/"+applications[0].ID+"/allexecutors", &all)
	return all
}

func runningTasks(t *testing.T) (n int) {
	for _, e := range executors(t) {
		n += e.ActiveTasks
	}
	return n
}

// This is the package's last test, since the worker stays dead.
func TestKilledWorkerChangesNoAnswer(t *testing.T) {
	worker, err := strconv.Atoi(os.Getenv("ABMQ_SPARK_WORKER"))
	if err != nil {
		t.Skip("ABMQ_SPARK_WORKER is unset")
	}
	shop(t)
	execute(t, "CREATE TABLE many AS SELECT id, id % 12 AS shop, hash(id) % 100 AS x FROM range(0, 200000, 1, 4)")
	db := open(t, address)
	// The work must last many times as long as the polls below, which are slow while the workers take both cores.
	const text = `SELECT shop % 3, sum(x * length(md5(repeat(x || region, 3000)))) FROM many JOIN shops USING (shop) GROUP BY 1 ORDER BY 1`
	want := query(t, db, text, abmq.Resample("many"))
	var got *abmq.Result
	ended := make(chan error, 1)
	go func() { got, err = db.Query(t.Context(), text, abmq.Resample("many")); ended <- err }()
	// Short jobs count the rows first.
	busy := 0
	eventually(t, "both workers have been busy for a while", func() bool {
		busy = (busy + 1) * min(runningTasks(t)/2, 1)
		return busy > 15
	})
	if err := syscall.Kill(-worker, syscall.SIGKILL); err != nil || len(ended) > 0 {
		t.Fatalf("the worker was not killed during the query: %v", err)
	}
	if err := <-ended; err != nil {
		t.Fatal(err)
	}
	same(t, "with a worker killed", got, want, true)
}
