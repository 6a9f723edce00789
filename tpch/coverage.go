package tpch

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/everyday"
	"github.com/abmq/abmq/internal/output/plain"
)

// dataset names some data, and holds the file of each of its tables.
type dataset struct {
	name  string
	files map[string]string
}

// coverage draws many samples of each design, and finds how often their 95% intervals hold the exact answer.
func (r *run) coverage(ctx context.Context) error {
	const title = "Coverage of 95%% intervals over %d samples of each design, without the cells that are certain"
	t := r.report.addTable(fmt.Sprintf(title, r.Samples),
		textColumn("data"),
		textColumn("design"),
		numberColumn("cells", "%.0f"),
		plotColumn("reliable %", "%.1f"),
		numberColumn("of those, covered %", "%.1f"),
		numberColumn("of all, covered %", "%.1f"),
		textColumn("bias"))

	if r.Flights != "" {
		data := dataset{name: "flights", files: map[string]string{"flights": r.Flights}}
		return r.coverDesigns(ctx, t, data, flightDesigns())
	}

	datasets, err := exportTPCH(ctx, r.dir, r.coverageScale())
	if err != nil {
		return err
	}
	queries, err := loadQueries(ctx)
	if err != nil {
		return err
	}

	for _, data := range datasets {
		if err := r.coverDesigns(ctx, t, data, tpchDesigns(queries)); err != nil {
			return err
		}
	}
	return nil
}

// coverageScale returns the scale factor of a table that is sampled many times.
func (r *run) coverageScale() float64 {
	const largestDefault = 0.1

	if r.scaleChosen {
		return r.Scale
	}
	return min(r.Scale, largestDefault)
}

// exportTPCH writes the tables that the designs read to files. It returns them with lineitem as it is, and skewed.
func exportTPCH(ctx context.Context, dir string, scale float64) ([]dataset, error) {
	file := func(table string) string { return filepath.Join(dir, table+".parquet") }

	script := fmt.Sprintf("CALL dbgen(sf = %v); CREATE VIEW zipf AS %s;", scale, skewedLineitem)
	for _, table := range []string{"lineitem", "zipf", "orders", "part"} {
		script += fmt.Sprintf("COPY (SELECT COLUMNS(lambda c: c NOT LIKE '%%comment') FROM %s) TO %s;",
			table, backend.String(file(table)))
	}
	if err := runScript(ctx, "", script); err != nil {
		return nil, err
	}

	return []dataset{
		{"TPC-H", map[string]string{"lineitem": file("lineitem"), "orders": file("orders"), "part": file("part")}},
		{"Zipf", map[string]string{"lineitem": file("zipf"), "orders": file("orders"), "part": file("part")}},
	}, nil
}

// coverDesigns loads some data, and adds a row for each design.
func (r *run) coverDesigns(ctx context.Context, t *table, data dataset, designs []design) (err error) {
	db, err := abmq.Open(ctx, "")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	for table, file := range data.files {
		if _, err := db.Load(ctx, abmq.LoadSpec{Table: table, Files: []string{file}}); err != nil {
			return err
		}
	}

	for _, d := range designs {
		s, err := scoreDesign(ctx, db, d, r.Samples)
		if err != nil {
			return fmt.Errorf("%s, %s: %w", data.name, d.name, err)
		}
		t.addRow([]string{data.name, d.name, s.describeBias(d.total)},
			s.cells, 100*s.reliable/s.cells, 100*s.reliableCovered/s.reliable, 100*s.covered/s.cells)
	}
	return nil
}

// score counts the cells of a design's answers: all of them, those marked reliable, and of each kind those whose
// interval covers the exact value.
type score struct {
	cells, covered            float64
	reliable, reliableCovered float64
	// ratios holds each sample's estimate of the design's total, over the exact one.
	ratios []float64
}

func scoreDesign(ctx context.Context, db *abmq.DB, d design, samples int) (*score, error) {
	var exact []*abmq.Result
	for _, text := range d.queries {
		res, err := db.Query(ctx, text, abmq.WithMethod(abmq.Exact))
		if err != nil {
			return nil, err
		}
		exact = append(exact, res)
	}

	s := &score{}
	for seed := 1; seed <= samples; seed++ {
		answers, err := d.answerOnNewSamples(ctx, db, seed)
		if err != nil {
			return nil, err
		}

		for i, res := range answers {
			s.add(res, exact[i])
		}
		if d.total != "" {
			s.addTotal(answers[0], exact[0])
		}
	}
	return s, nil
}

// answerOnNewSamples draws the design's samples, answers each of its queries from them, and drops them again.
func (d design) answerOnNewSamples(ctx context.Context, db *abmq.DB, seed int) ([]*abmq.Result, error) {
	opts := []abmq.Option{abmq.WithMethod(abmq.Analytic)}
	for _, spec := range d.specs {
		spec.Name = spec.Table
		spec.Seed = int64(seed)
		if _, err := db.CreateSample(ctx, spec); err != nil {
			return nil, err
		}
		opts = append(opts, abmq.WithSample(spec.Name))
	}

	var answers []*abmq.Result
	for _, text := range d.queries {
		res, err := db.Query(ctx, text, opts...)
		if err != nil {
			return nil, err
		}
		answers = append(answers, res)
	}

	for _, spec := range d.specs {
		if err := db.DropSample(ctx, spec.Table); err != nil {
			return nil, err
		}
	}
	return answers, nil
}

// add counts the cells of an answer, but for those that are certain. A row that the exact answer lacks is not covered.
func (s *score) add(res, exact *abmq.Result) {
	exactRows := map[string]abmq.Row{}
	for _, row := range exact.Rows {
		exactRows[everyday.RowKey(row, res.Columns)] = row
	}

	for _, row := range res.Rows {
		if !row.InAnswer {
			continue
		}
		exactRow, found := exactRows[everyday.RowKey(row, res.Columns)]
		for i, v := range row.Values {
			if e := v.Estimate; e != nil && !certain(e) {
				s.addCell(e.Reliable, found && covers(e, plain.Float(exactRow.Values[i].Plain)))
			}
		}
	}
}

func (s *score) addCell(reliable, covered bool) {
	s.cells++
	if covered {
		s.covered++
	}
	if reliable {
		s.reliable++
	}
	if reliable && covered {
		s.reliableCovered++
	}
}

// addTotal records the ratio of an answer of one number to the exact one.
func (s *score) addTotal(res, exact *abmq.Result) {
	estimate := 0.0 // A sum of no rows is NULL, and estimates 0.
	if value := res.Rows[0].Values[0].Estimate.Value; value != nil {
		estimate = *value
	}
	s.ratios = append(s.ratios, estimate/plain.Float(exact.Rows[0].Values[0].Plain))
}

// describeBias gives the relative bias of a total with its standard error, as in "Q17: +0.4% ± 0.3%".
// It is empty if there is no total, or too few samples to tell.
func (s *score) describeBias(total string) string {
	mean, deviation := stat.MeanStdDev(s.ratios, nil)
	if total == "" || math.IsNaN(deviation) {
		return ""
	}
	return fmt.Sprintf("%s: %+.1f%% ± %.1f%%", total, 100*(mean-1), 100*deviation/math.Sqrt(float64(len(s.ratios))))
}

// certain reports whether an estimate is known to have no error.
func certain(e *abmq.Estimate) bool {
	return e.Reliable && (e.StdError == nil || *e.StdError == 0)
}

// covers reports whether an estimate has an interval, and x lies in it.
func covers(e *abmq.Estimate, x float64) bool {
	return e.Lower != nil && *e.Lower <= x && x <= *e.Upper
}
