package tests

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/abmq/abmq"
)

func TestResultJSON(t *testing.T) {
	estimate := &abmq.Estimate{
		Value: new(7.0), Mean: new(7.1), StdError: new(1.2), Lower: new(4.9),
		Quantiles: []abmq.Quantile{{P: 0.05, Value: 5.2}}, Reliable: true,
	}
	for want, res := range map[string]abmq.Result{
		`{"method":"exact","samples":[],"confidence":0,"columns":[],"rows":[],"warnings":[],"elapsed_ms":0}`: {Method: abmq.Exact},
		`{"method":"analytic","samples":[{"name":"s","table":"t","rows":2,"population":9,"appended":0},` +
			`{"name":"u","table":"u","rows":3,"population":null,"appended":0}],` +
			`"confidence":0.95,"columns":[{"name":"type","estimated":false},{"name":"total","estimated":true}],` +
			`"rows":[{"exists":0.63,"in_answer":true,"values":["a",{"estimate":7,"mean":7.1,"std_error":1.2,"lower":4.9,"upper":null,` +
			`"quantiles":{"0.05":5.2},"reliable":true}]}],"warnings":[{"code":"few_rows","message":"m"}],"elapsed_ms":4.2}`: {
			Method: abmq.Analytic, Confidence: 0.95, Elapsed: 4200 * time.Microsecond,
			Samples:  []abmq.Sample{{Name: "s", Table: "t", Rows: 2, Population: 9}, {Name: "u", Table: "u", Rows: 3}},
			Columns:  []abmq.Column{{Name: "type"}, {Name: "total", Estimated: true}},
			Rows:     []abmq.Row{{Exists: 0.63, InAnswer: true, Values: []abmq.Value{{Plain: "a"}, {Estimate: estimate}}}},
			Warnings: []abmq.Warning{{Code: "few_rows", Message: "m"}},
		},
	} {
		got, err := json.Marshal(res)
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, string(got)); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	}
}

func TestPlainValuesInJSON(t *testing.T) {
	db, err := abmq.Open(t.Context(), "")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()
	const uuid = "00000000-0000-0000-0000-000000000001"
	for _, c := range []struct{ expression, want string }{
		{"NULL", `null`},
		{"true", `true`},
		{"'12'", `"12"`},
		{"12345678901234567890.25::DECIMAL(30, 2)", `12345678901234567890.25`},
		{"170141183460469231731687303715884105727", `170141183460469231731687303715884105727`},
		{"0.1::FLOAT", `0.1`},
		{"'nan'::DOUBLE", `"NaN"`},
		{"'-inf'::DOUBLE", `"-Inf"`},
		{"DATE '2024-01-02'", `"2024-01-02"`},
		{"DATE 'infinity'", `"infinity"`},
		{"DATE '-infinity'", `"-infinity"`},
		{"TIMESTAMP '2024-01-02'", `"2024-01-02 00:00:00"`},
		{"TIMESTAMP 'infinity'", `"infinity"`},
		{"TIMESTAMP '-infinity'", `"-infinity"`},
		{"TIMESTAMPTZ '2024-01-02 03:04:05+01'", `"2024-01-02 02:04:05Z"`},
		{"TIME '01:02:03.5'", `"01:02:03.5"`},
		{"INTERVAL 3 DAY", `"P0M3DT0S"`},
		{"UUID '" + uuid + "'", `"` + uuid + `"`},
		{"'ab'::BLOB", `"\\x6162"`},
		{"[DATE '2024-01-02', NULL]", `["2024-01-02",null]`},
		{"[DATE '2024-01-02']::DATE[1]", `["2024-01-02"]`},
		{"{'a, (b': 1.5, 'd': [{'e': DATE '2024-01-02'}], 'u': UUID '" + uuid + "'}", `{"a, (b":1.5,"d":[{"e":"2024-01-02"}],"u":"` + uuid + `"}`},
		{"MAP {DATE '2024-01-02': TIME '01:02:03'}", `{"2024-01-02":"01:02:03"}`},
		{"union_value(n := 1)", `1`},
	} {
		t.Run(c.expression, func(t *testing.T) {
			res, err := db.Query(t.Context(), "SELECT "+c.expression, abmq.WithMethod(abmq.Exact))
			if err != nil {
				t.Fatal(err)
			}
			data, err := json.Marshal(res)
			if err != nil {
				t.Fatal(err)
			}
			var decoded struct {
				Rows []struct{ Values []json.RawMessage }
			}
			if err := json.Unmarshal(data, &decoded); err != nil {
				t.Fatal(err)
			}
			if got := string(decoded.Rows[0].Values[0]); got != c.want {
				t.Errorf("a value of type %s is %s, want %s", res.Columns[0].Type, got, c.want)
			}
		})
	}
}
