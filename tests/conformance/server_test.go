package conformance

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/remote"
)

func needServer(t *testing.T) {
	if address == "" {
		t.Skip("ABMQ_SERVER is unset")
	}
}

// transferred counts the rows that queries have brought from the server.
var transferred atomic.Int64

// afterStatement, if set, is called after each query that is not a part of a write.
var afterStatement atomic.Pointer[func(sql string)]

type (
	countingClient struct{ remote.Client }
	countingCursor struct {
		remote.Cursor
		sql string
	}
)

func (c countingClient) Query(ctx context.Context, s dialect.Statement) (remote.Cursor, error) {
	cursor, err := c.Client.Query(ctx, s)
	return countingCursor{cursor, s.SQL}, err
}

func (c countingCursor) Close() {
	c.Cursor.Close()
	if spy := afterStatement.Load(); spy != nil {
		(*spy)(c.sql)
	}
}

func (c countingCursor) Next(row []any) error {
	err := c.Cursor.Next(row)
	if err == nil {
		transferred.Add(1)
	}
	return err
}

// connectors holds the product's own, which count nothing.
var connectors = map[string]remote.Connector{}

// countRows replaces each server's connector by one whose clients count the rows that they bring.
func countRows() {
	for _, scheme := range []string{"postgres", "sc"} {
		connect := remote.Registered(scheme)
		connectors[scheme] = connect

		remote.Register(scheme, func(ctx context.Context, address *url.URL, zone string) (remote.Client, error) {
			client, err := connect(ctx, address, zone)
			return countingClient{client}, err
		})
	}
}

func parsed(t *testing.T) *url.URL {
	needServer(t)
	u, err := url.Parse(address)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

// direct returns a client of the server's own SQL.
func direct(t *testing.T) remote.Client {
	u := parsed(t)
	client, err := connectors[u.Scheme](context.Background(), u, "UTC")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func execute(t *testing.T, statements ...string) {
	t.Helper()
	ctx := context.Background() // The test's own has ended when it cleans up.
	client := direct(t)
	for _, statement := range statements {
		if err := client.Write(ctx, func(w remote.Writer) error { return w.Exec(ctx, statement) }); err != nil {
			t.Fatal(err)
		}
	}
}

func open(t *testing.T, address string, opts ...abmq.OpenOption) *abmq.DB {
	t.Helper()
	db, err := abmq.Open(t.Context(), address, opts...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for start := time.Now(); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

func TestOnlyMomentsAndQualifyingRowsTravel(t *testing.T) {
	needServer(t)
	shop(t)
	moved := func(text string, opts ...abmq.Option) (int64, *abmq.Result) {
		query(t, engine, text, opts...) // It reads the catalog and checks the keys.
		before := transferred.Load()
		res := query(t, engine, text, opts...)
		return transferred.Load() - before, res
	}
	for _, spec := range []abmq.SampleSpec{{Table: "sales", Rate: 0.05}, {Table: "sales", Rate: 0.5, Stratify: []string{"kind"}}} {
		s := sample(t, spec)
		if rows, res := moved(byRegion, abmq.WithSample(s.Name)); rows != 3 || len(res.Rows) != 3 {
			t.Errorf("%s: %d rows travelled for %d groups", s.Name, rows, len(res.Rows))
		}
		if rows, _ := moved(`SELECT sum(price) FROM sales JOIN shops USING (shop) WHERE shop = 3`, abmq.WithSample(s.Name), abmq.WithMethod(abmq.OnDemand)); rows > s.Rows/8 || rows < s.Rows/20 {
			t.Errorf("%s: %d of %d rows travelled for a simulation on a twelfth", s.Name, rows, s.Rows)
		}
	}
}

// endless takes many minutes. Its first rows are quicker, since a task of Spark's stops only between batches.
const endless = `SELECT sum(length(md5(CASE WHEN id < 5000 THEN repeat(id::VARCHAR, 100000) ELSE repeat(id::VARCHAR, 10000000) END))) FROM sales`

func TestCancellingStopsTheRemoteQuery(t *testing.T) {
	busy := watch(t)
	shop(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	ended := make(chan error)
	go func() { _, err := engine.Query(ctx, endless, abmq.WithMethod(abmq.Exact)); ended <- err }()
	eventually(t, "the query runs", func() bool { return busy("sum") })
	if cancel(); !errors.Is(<-ended, context.Canceled) {
		t.Error("the query was not cancelled")
	}
	eventually(t, "the query has stopped", func() bool { return !busy("sum") })
}

// relay forwards connections to the server, and ends them all for good once a client has sent the text.
func relay(t *testing.T, text string) string {
	u := parsed(t)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cut := context.WithCancel(t.Context())
	t.Cleanup(cut)
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	go func(host string) {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", host)
			if err != nil {
				return
			}
			context.AfterFunc(ctx, func() { _, _ = client.Close(), server.Close() })
			go func() { _, _ = io.Copy(client, server); _ = client.Close() }()
			go func() {
				for buffer := make([]byte, 1<<16); ; {
					n, err := client.Read(buffer)
					if err != nil {
						_ = server.Close()
						return
					} else if strings.Contains(string(buffer[:n]), text) {
						cut()
						return
					}
					_, _ = server.Write(buffer[:n])
				}
			}()
		}
	}(u.Host)
	u.Host = listener.Addr().String()
	return u.String()
}

func TestLostConnectionLeavesNoHalfMadeSample(t *testing.T) {
	needServer(t)
	l := newLive(t, liveRows(0, 5000))
	old := l.create(withKey)
	execute(t, "INSERT INTO live "+liveRows(5000, 5500)) // A refresh would leave a fresh sample as it is.
	before := query(t, l.db, meanOfA)
	for _, work := range []func(*abmq.DB) (abmq.Sample, error){
		func(db *abmq.DB) (abmq.Sample, error) {
			return db.CreateSample(t.Context(), abmq.SampleSpec{Table: "live", Rate: 0.3})
		},
		func(db *abmq.DB) (abmq.Sample, error) { return db.RefreshSample(t.Context(), old.Name) },
	} {
		// By then the rows have been stored.
		if _, err := work(open(t, relay(t, `{"version"`), abmq.Writable())); !errors.Is(err, abmq.ErrData) || !strings.Contains(err.Error(), "no connection") {
			t.Errorf("got %v, want a lost connection", err)
		}
	}
	fresh := open(t, address)
	if samples, err := fresh.Samples(t.Context()); err != nil || len(samples) != 1 || samples[0].Population != old.Population {
		t.Errorf("got the samples %v (%v)", samples, err)
	}
	same(t, "the old sample", query(t, fresh, meanOfA), before, true)
}

func TestSecretsAreNeverShown(t *testing.T) {
	u := parsed(t)
	shop(t)
	const secret = "hunter2"
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	go func() { // It hangs up on every client.
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = conn.Close()
		}
	}()
	for _, format := range []string{
		"postgres://me:%s@%s/db", "postgres://me@%[2]s/db?password=%[1]s", "postgres://me:%s@%s/db?sslmode=odd", "postgres://me:%s%%@%s/db", "postgres://me:1/%s@%s/db",
		"postgres://me:%s#@%s/db", "postgres://me:1?%s@%s/db", "postgress://me:%s@%s/db", "postgres:/me:%s@%s/db", "password=%s host=%s", "sc://%[2]s/;token=%[1]s", "sc://%[2]s/token=%[1]s", "sc://me:%s@%s",
	} {
		if _, err := abmq.Open(t.Context(), fmt.Sprintf(format, secret, listener.Addr())); err == nil || strings.Contains(err.Error(), secret) {
			t.Errorf("%s: got %v", format, err)
		}
	}
	password, _ := u.User.Password()
	if warning := query(t, engine, byRegion).Warnings[0].Message; !strings.Contains(warning, u.Host) || password != "" && strings.Contains(warning, password) {
		t.Errorf("got the warning %q", warning)
	}
}

func TestViewsAndOddTypesOfTheServer(t *testing.T) {
	needServer(t)
	shop(t)
	odd := `CREATE TABLE odd AS SELECT id, kind::char(3) AS padded, price::numeric AS loose, json_build_object('a', id) AS nested FROM sales`
	if onSpark {
		odd = `CREATE TABLE odd AS SELECT id, kind COLLATE UTF8_LCASE AS padded, double(price) AS loose, map('a', id) AS nested FROM sales`
	}
	execute(t, odd, "CREATE VIEW cheap AS SELECT * FROM sales WHERE price < 9")
	defer execute(t, "DROP VIEW cheap", "DROP TABLE odd")
	db := open(t, address, abmq.Writable())
	same(t, "odd types", query(t, db, `SELECT padded k, max(loose) m, count(*) FILTER (padded = 'b') n FROM odd GROUP BY 1 ORDER BY 1`),
		query(t, reference, `SELECT kind k, max(price::DOUBLE) m, count(*) FILTER (kind = 'b') n FROM sales GROUP BY 1 ORDER BY 1`), true)
	if _, err := db.Query(t.Context(), `SELECT nested FROM odd`); !errors.Is(err, abmq.ErrUnsupported) || !strings.Contains(err.Error(), "nested") {
		t.Errorf("a column that cannot be read gave %v", err)
	}
	for _, spec := range []abmq.SampleSpec{{Table: "odd", Rate: 0.1, Stratify: []string{"padded"}}, {Table: "odd", Scramble: true}} {
		s, err := db.CreateSample(t.Context(), spec)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = db.DropSample(t.Context(), s.Name) }()
	}
	query(t, db, `SELECT avg(loose) FROM odd`, abmq.WithMethod(abmq.Analytic))
	table(t, "cheap_copy", "FROM ("+loaded["sales"]+") WHERE price < 9")
	same(t, "a resampled view", query(t, db, `SELECT sum(price) FROM cheap`, abmq.Resample("cheap")), query(t, reference, `SELECT sum(price) FROM cheap_copy`, abmq.Resample("cheap_copy")), true)
	if _, err := db.Query(t.Context(), `SELECT count(*) FROM sales JOIN cheap USING (id)`, abmq.Resample("sales")); !errors.Is(err, abmq.ErrUnsupported) {
		t.Errorf("a view that hides the resampled table gave %v", err)
	}
}

func TestConcurrentQueries(t *testing.T) {
	needServer(t)
	shop(t)
	sample(t, abmq.SampleSpec{Table: "sales", Rate: 0.1})
	db, want := open(t, address), query(t, engine, byRegion)
	var group sync.WaitGroup
	for range 6 {
		group.Go(func() {
			if got, err := db.Query(t.Context(), byRegion); err != nil {
				t.Error(err)
			} else {
				same(t, "beside others", got, want, true)
			}
		})
	}
	group.Wait()
}
