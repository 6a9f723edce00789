package conformance

import (
	"errors"
	"net/url"
	"strings"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/backend/dialect"
)

func needPostgres(t *testing.T) {
	if needServer(t); onSpark {
		t.Skip("only PostgreSQL has this")
	}
}

// watch returns the test of whether the server is working on a query with a word in it.
func watch(t *testing.T) func(word string) bool {
	if onSpark {
		return func(string) bool { return runningTasks(t) > 0 }
	}
	client := direct(t)
	return func(word string) bool {
		cursor, err := client.Query(t.Context(), dialect.Statement{Types: []string{"BOOLEAN"},
			SQL: "SELECT count(*) > 0 FROM pg_stat_activity WHERE state = 'active' AND pid <> pg_backend_pid() AND query LIKE '%" + word + "%'"})
		if err != nil {
			t.Fatal(err)
		}
		defer cursor.Close()
		row := make([]any, 1)
		for err == nil {
			err = cursor.Next(row)
		}
		return row[0] == true
	}
}

func TestReadOnlyAccountCanQuery(t *testing.T) {
	needPostgres(t)
	shop(t)
	sample(t, abmq.SampleSpec{Table: "sales", Rate: 0.1})
	sample(t, abmq.SampleSpec{Table: "sales", Scramble: true})
	execute(t, "CREATE ROLE reader LOGIN PASSWORD 'reads'", "REVOKE TEMPORARY ON DATABASE postgres FROM PUBLIC",
		"GRANT USAGE ON SCHEMA abmq TO reader", "GRANT SELECT ON ALL TABLES IN SCHEMA abmq, public TO reader")
	defer execute(t, "DROP OWNED BY reader", "DROP ROLE reader")
	u := parsed(t)
	u.User = url.UserPassword("reader", "reads")
	db := open(t, u.String(), abmq.Writable())
	for _, opt := range []abmq.Option{abmq.AtLeastShare(1), abmq.WithMethod(abmq.TupleAugmentation), abmq.WithMethod(abmq.Guaranteed)} {
		const text = `SELECT region, avg(price) FROM sales JOIN shops USING (shop) GROUP BY 1 ORDER BY 1`
		same(t, "as a reader", query(t, db, text, opt), query(t, engine, text, opt), true)
	}
	if _, err := db.CreateSample(t.Context(), abmq.SampleSpec{Table: "sales", Rate: 0.2}); !errors.Is(err, abmq.ErrData) || !strings.Contains(err.Error(), "account") {
		t.Errorf("a reader's sample gave %v", err)
	}
}

func TestUpdateInPlaceIsNoticed(t *testing.T) {
	needPostgres(t)
	execute(t, "CREATE TABLE parted (x int) PARTITION BY HASH (x)", "CREATE TABLE p0 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0)",
		"CREATE TABLE p1 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1)", "INSERT INTO parted SELECT generate_series(1, 1000)")
	defer execute(t, "DROP TABLE parted")
	db := open(t, address, abmq.Writable())
	s, err := db.CreateSample(t.Context(), abmq.SampleSpec{Table: "parted", Rate: 0.2})
	if err != nil || query(t, db, "SELECT avg(x) FROM parted").Method != abmq.Analytic {
		t.Fatal(s, err)
	}
	defer func() { _ = db.DropSample(t.Context(), s.Name) }()
	execute(t, "UPDATE parted SET x = 0 WHERE x = 1")
	if res := query(t, db, "SELECT avg(x) FROM parted"); res.Method != abmq.Exact {
		t.Errorf("a changed table gave %s", res.Method)
	}
}
