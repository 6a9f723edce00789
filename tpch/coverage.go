package tpch

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/output/findings"
	"github.com/abmq/abmq/internal/output/plain"
)

// trial is a design, and the queries that are put to each of its samples.
type trial struct {
	name    string
	specs   []abmq.SampleSpec
	queries []string
	// total, if set, names the first query, which is one number whose bias is measured too.
	total string
}

// zipf skews lineitem: parts and quantities follow Zipf's law with exponent 1, and prices follow the quantities.
const zipf = `SELECT * EXCLUDE (line, q, p) REPLACE (q AS l_quantity, l_extendedprice / l_quantity * q AS l_extendedprice, p AS l_partkey) FROM
	(SELECT *, l_orderkey * 8 + l_linenumber AS line, floor(51 ** (hash(hash(line)) / 2e0 ** 64))::DECIMAL(15, 2) AS q,
		floor((SELECT count(*) + 1 FROM part) ** (hash(hash(-line)) / 2e0 ** 64))::BIGINT AS p FROM lineitem)`

// heavyOrders is in the style of Q18: a total over the orders whose lines add up to much.
const heavyOrders = `SELECT sum(o_totalprice) FROM orders WHERE o_orderkey IN (SELECT l_orderkey FROM lineitem GROUP BY 1 HAVING sum(l_quantity) > 150)`

const byPriority = `SELECT o_orderpriority, count(*), sum(l_extendedprice), avg(l_quantity) FROM orders JOIN lineitem ON o_orderkey = l_orderkey GROUP BY 1`

func tpchTrials(q []string) []trial {
	lineitem := func(spec abmq.SampleSpec) []abmq.SampleSpec { spec.Table = "lineitem"; return []abmq.SampleSpec{spec} }
	flat := []string{q[0], q[5], q[11], q[13]}
	return []trial{
		{name: "uniform 5%", specs: lineitem(abmq.SampleSpec{Rate: 0.05}), queries: flat},
		{name: "stratified 5%", specs: lineitem(abmq.SampleSpec{Rate: 0.05, Stratify: []string{"l_shipmode", "l_returnflag"}}), queries: flat},
		{name: "synopsis 5%", specs: lineitem(abmq.SampleSpec{Rate: 0.05, Join: "JOIN orders ON l_orderkey = o_orderkey JOIN part ON l_partkey = p_partkey"}),
			queries: []string{byPriority, q[11], q[13]}},
		{name: "orders 5%", specs: lineitem(abmq.SampleSpec{Rate: 0.05, Cluster: []string{"l_orderkey"}}),
			queries: []string{heavyOrders, q[0], q[3], q[11]}, total: "Q18-style total"},
		{name: "parts 10%", specs: lineitem(abmq.SampleSpec{Rate: 0.1, Cluster: []string{"l_partkey"}}),
			queries: []string{q[16], q[0], q[5], q[13]}, total: "Q17"},
		{name: "two tables 10%", specs: append(lineitem(abmq.SampleSpec{Rate: 0.1}), abmq.SampleSpec{Table: "orders", Rate: 0.1}),
			queries: []string{byPriority}},
	}
}

func flightTrials() []trial {
	queries := []string{`SELECT origin, avg(delay) FROM flights GROUP BY 1`}
	return []trial{
		{name: "uniform 1%", specs: []abmq.SampleSpec{{Table: "flights", Rate: 0.01}}, queries: queries},
		{name: "uniform 5%", specs: []abmq.SampleSpec{{Table: "flights", Rate: 0.05}}, queries: queries},
		{name: "stratified 1%", specs: []abmq.SampleSpec{{Table: "flights", Rate: 0.01, Stratify: []string{"origin"}}}, queries: queries},
		{name: "stratified 5%", specs: []abmq.SampleSpec{{Table: "flights", Rate: 0.05, Stratify: []string{"origin"}}}, queries: queries},
	}
}

// coverage draws many samples of each design, and finds how often their 95% intervals hold the exact answer.
func (r *run) coverage(ctx context.Context) error {
	e := experiment{samples: r.Samples, table: r.Table(fmt.Sprintf("Coverage of 95%% intervals over %d samples of each design, without the cells that are certain", r.Samples),
		findings.Text("data"), findings.Text("design"), findings.Number("cells", "%.0f"), findings.Plot("reliable %", "%.1f"),
		findings.Number("of those, covered %", "%.1f"), findings.Number("of all, covered %", "%.1f"), findings.Text("bias"))}
	if r.Flights != "" {
		return e.run(ctx, "flights", map[string]string{"flights": r.Flights}, flightTrials())
	}
	scale := r.Scale
	if !r.scaled {
		scale = min(scale, 0.1)
	}
	files, texts, err := export(ctx, r.dir, scale)
	if err != nil {
		return err
	}
	skewed := files["zipf"]
	delete(files, "zipf")
	if err := e.run(ctx, "TPC-H", files, tpchTrials(texts)); err != nil {
		return err
	}
	files["lineitem"] = skewed
	return e.run(ctx, "Zipf", files, tpchTrials(texts))
}

// export writes the TPC-H tables and the skewed lineitem to files, and returns those by name with the queries.
func export(ctx context.Context, dir string, scale float64) (files map[string]string, texts []string, err error) {
	raw, err := sql.Open("duckdb", "?"+duckdb.Settings)
	if err != nil {
		return nil, nil, err
	}
	defer func() { err = errors.Join(err, raw.Close()) }()
	statements, files := fmt.Sprintf("CALL dbgen(sf = %v); CREATE VIEW zipf AS %s;", scale, zipf), map[string]string{}
	for _, table := range strings.Fields("lineitem zipf orders part") {
		files[table] = filepath.Join(dir, table+".parquet")
		statements += fmt.Sprintf("COPY (SELECT COLUMNS(lambda c: c NOT LIKE '%%comment') FROM %s) TO %s;", table, backend.String(files[table]))
	}
	if _, err := raw.ExecContext(ctx, statements); err != nil {
		return nil, nil, err
	}
	texts, err = queryTexts(ctx)
	return files, texts, err
}

type experiment struct {
	table   *findings.Table
	samples int
}

func (e experiment) run(ctx context.Context, data string, files map[string]string, trials []trial) (err error) {
	db, err := abmq.Open(ctx, "")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	for table, file := range files {
		if _, err := db.Load(ctx, abmq.LoadSpec{Table: table, Files: []string{file}}); err != nil {
			return err
		}
	}
	for _, t := range trials {
		var s score
		if err := s.measure(ctx, db, t, e.samples); err != nil {
			return fmt.Errorf("%s, %s: %w", data, t.name, err)
		}
		bias := ""
		if mean, deviation := stat.MeanStdDev(s.ratios, nil); t.total != "" && !math.IsNaN(deviation) {
			bias = fmt.Sprintf("%s: %+.1f%% ± %.1f%%", t.total, 100*(mean-1), 100*deviation/math.Sqrt(float64(len(s.ratios))))
		}
		e.table.Add([]string{data, t.name, bias}, s.cells, 100*s.reliable/s.cells, 100*s.reliableCovered/s.reliable, 100*s.covered/s.cells)
	}
	return nil
}

// score counts the cells of a trial. ratios holds each sample's estimate of its first total over the truth.
type score struct {
	cells, covered, reliable, reliableCovered float64
	ratios                                    []float64
}

func (s *score) measure(ctx context.Context, db *abmq.DB, t trial, samples int) error {
	truths := make([]*abmq.Result, len(t.queries))
	for i, query := range t.queries {
		var err error
		if truths[i], err = db.Query(ctx, query, abmq.WithMethod(abmq.Exact)); err != nil {
			return err
		}
	}
	for seed := range samples {
		opts := []abmq.Option{abmq.WithMethod(abmq.Analytic)}
		for _, spec := range t.specs {
			spec.Name, spec.Seed, opts = spec.Table, int64(seed+1), append(opts, abmq.WithSample(spec.Table))
			if _, err := db.CreateSample(ctx, spec); err != nil {
				return err
			}
		}
		for i, query := range t.queries {
			res, err := db.Query(ctx, query, opts...)
			if err != nil {
				return err
			}
			if s.add(res, truths[i]); i == 0 && t.total != "" {
				estimate := *cmp.Or(res.Rows[0].Values[0].Estimate.Value, new(float64)) // A sum of no rows estimates 0.
				s.ratios = append(s.ratios, estimate/plain.Float(truths[0].Rows[0].Values[0].Plain))
			}
		}
		for _, spec := range t.specs {
			if err := db.DropSample(ctx, spec.Table); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *score) add(res, truth *abmq.Result) {
	key := func(row abmq.Row) string {
		var text []byte
		for i, column := range res.Columns {
			if !column.Estimated {
				text = plain.AppendKey(text, row.Values[i].Plain)
			}
		}
		return string(text)
	}
	exact := map[string]abmq.Row{}
	for _, row := range truth.Rows {
		exact[key(row)] = row
	}
	for _, row := range res.Rows {
		for i, v := range row.Values {
			e := v.Estimate
			if e == nil || !row.InAnswer || e.Reliable && (e.StdError == nil || *e.StdError == 0) {
				continue
			}
			covered := 0.0
			if found, ok := exact[key(row)]; ok && e.Lower != nil && *e.Lower <= plain.Float(found.Values[i].Plain) && plain.Float(found.Values[i].Plain) <= *e.Upper {
				covered = 1
			}
			if s.cells, s.covered = s.cells+1, s.covered+covered; e.Reliable {
				s.reliable, s.reliableCovered = s.reliable+1, s.reliableCovered+covered
			}
		}
	}
}
