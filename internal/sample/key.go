package sample

import (
	"context"
	"fmt"
	"hash/fnv"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

var (
	// manyTexts matches the types of which equal values can differ in their text, as 0.0 and -0.0
	// or 1 month and 30 days do, or whose text depends on the session's time zone.
	manyTexts = regexp.MustCompile(`FLOAT|DOUBLE|INTERVAL|WITH TIME ZONE|TIMESTAMPTZ`)
	// locale matches the collations of a language, such as de and de_at.
	locale = regexp.MustCompile(`^[a-z]{2,3}(_[a-z]{2})?$`)
	// folds holds the function that DuckDB applies for each of its other collations.
	folds = map[string]string{"nocase": "lower", "noaccent": "strip_accents", "nfc": "nfc_normalize"}
)

// keyColumn is a column of a cluster key.
type keyColumn struct {
	algebra.Column
	collation string
}

// clusterKey is the columns whose hash decides whether a cluster is drawn.
type clusterKey []keyColumn

// hasOneText reports whether equal values always have the same text.
func (c keyColumn) hasOneText() bool {
	return c.collation == "" && !manyTexts.MatchString(c.Type) && !strings.Contains(c.Type, "VARIANT")
}

// canonical returns the expression to hash. ok is false if no expression is known
// to be the same for all equal values, and the column's text has to do.
func (c keyColumn) canonical() (sql string, ok bool) {
	name := backend.Ident(c.Name)
	switch {
	case c.hasOneText():
		return name + "::VARCHAR", true
	case c.collation == "" && !strings.Contains(c.Type, "VARIANT"):
		return name, true // DuckDB's joins rely on the hash of a value.
	case c.Type == "VARCHAR":
		if folded, ok := fold(name, c.collation); ok {
			return folded, true
		}
	}
	return name + "::VARCHAR", false
}

// fold returns the expression whose bytes DuckDB compares for some text under a collation,
// such as lower(text) for nocase. ok is false if the collation is not known.
func fold(text, collation string) (sql string, ok bool) {
	language := ""
	for _, part := range slices.Backward(strings.Split(collation, ".")) {
		switch {
		case folds[part] != "":
			text = folds[part] + "(" + text + ")"
		case locale.MatchString(part):
			language = part
		default:
			return "", false
		}
	}

	if language != "" {
		text = "icu_sort_key(" + text + ", " + backend.String(language) + ")"
	}
	return text, true
}

// canonical returns the arguments of the key's hash, and whether equal keys are sure to hash alike.
func (key clusterKey) canonical() (sql string, ok bool) {
	parts := make([]string, len(key))
	ok = true
	for i, c := range key {
		part, sure := c.canonical()
		parts[i] = part
		ok = ok && sure
	}
	return strings.Join(parts, ", "), ok
}

// hash returns the expression of a cluster's hash. It depends only on the key's value and
// the seed, so that samples of two tables hold the same clusters.
func (key clusterKey) hash(seed int64) string {
	arguments, _ := key.canonical()
	return saltedHash(arguments, fmt.Sprint(seed))
}

// saltedHash returns the expression that hashes some arguments, differently for each salt.
func saltedHash(arguments, salt string) string {
	sum := fnv.New64a()
	_, _ = sum.Write([]byte(salt))
	return fmt.Sprintf("hash(xor(hash(%s), %d::UBIGINT))", arguments, sum.Sum64())
}

// probeTexts vary in length, since a hash may treat short and long texts differently.
var probeTexts = []string{
	"",
	"7",
	"-1234567",
	"Key 00000001",
	"2001-02-03 04:05:06.789",
	"Größe, ÉTÉ и 東京, in a text of more than 32 bytes",
}

// probeValues shows how DuckDB writes and hashes other types than text.
const probeValues = `NULL::VARCHAR, 1.50::VARCHAR, true::VARCHAR, ` +
	`(TIMESTAMP '2001-02-03 04:05:06.7')::VARCHAR, '\x00a'::BLOB::VARCHAR,
	[{'a': 'b, c'}]::VARCHAR, 1.5::FLOAT, 1.5::DOUBLE, INTERVAL '1 month 2 days 3 seconds', ` +
	`TIMESTAMPTZ '2001-02-03 04:05:06+00', [{'a': 1.5::DOUBLE}]`

// fingerprint identifies the hash function by which the engine draws this key, which may differ between versions
// of the engine. It is the sum of the hashes of some fixed values, or "" if equal keys may hash differently.
func (key clusterKey) fingerprint(ctx context.Context, engine *backend.Engine, db duckdb.Querier) (string, error) {
	if _, ok := key.canonical(); !ok {
		return "", nil
	}

	arguments := []string{"probe", "probe"}
	if engine.Server == nil {
		arguments = append(arguments, probeValues)
	}
	for _, c := range key {
		if folded, ok := fold("probe", c.collation); ok {
			arguments = append(arguments, folded)
		}
	}

	var rows []string
	for _, text := range probeTexts {
		rows = append(rows, "SELECT "+backend.String(text)+"::VARCHAR AS probe")
	}

	hash := saltedHash(strings.Join(arguments, ", "), "probe")
	query := fmt.Sprintf("SELECT sum(%s::HUGEINT)::VARCHAR FROM (%s)", hash, strings.Join(rows, " UNION ALL "))

	var sum string
	err := duckdb.ScanRow(ctx, db, query, &sum)
	return sum, err
}

// newClusterKey returns the key of some columns of a frame.
func (s *Store) newClusterKey(ctx context.Context, f *frame, names []string) (clusterKey, error) {
	collations, err := s.keyCollations(ctx, f, names)
	if err != nil {
		return nil, err
	}

	key := make(clusterKey, len(names))
	for i, name := range names {
		_, column := f.origin(name)
		column.Name = name
		if s.engine.Server != nil { // It casts only the types that have one text, and refuses the others.
			column.Type = "VARCHAR"
		}
		key[i] = keyColumn{column, collations[i]}
	}
	return key, nil
}
