package origin

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
)

// contentHash returns the aggregate that hashes rows with these columns in DuckDB, whatever their order. It gives a
// sum as text, so the hash of two sets of rows is the sum of their hashes. States store it: it must not change.
func contentHash(columns []algebra.Column) string {
	var parts []string
	for _, c := range columns {
		parts = append(parts, hashedParts(backend.Ident(c.Name), c.Type)...)
	}
	return sumOfHashes(parts)
}

// legacyContentHash is the contentHash of a State whose Format is 0. It has the collisions that hashedParts avoids.
func legacyContentHash(columns []algebra.Column) string {
	parts := make([]string, len(columns))
	for i, c := range columns {
		parts[i] = backend.Ident(c.Name)
	}
	return sumOfHashes(parts)
}

// sumOfHashes hashes each row twice, since DuckDB joins the last argument's hash to the others by a mere XOR.
func sumOfHashes(parts []string) string {
	return "coalesce(sum(hash(hash(" + strings.Join(parts, ", ") + "))), 0)::VARCHAR"
}

// wordType matches the types whose values are whole numbers of at most 64 bits. DuckDB's hash permutes those.
var wordType = regexp.MustCompile(`^(BOOLEAN|U?(TINYINT|SMALLINT|INTEGER|BIGINT)|DATE|TIME[A-Z_ ]*|` +
	`DECIMAL\((\d|1[0-8]),\d+\)|(?s:ENUM\(.*\)))$`)

// hashedParts returns the expressions to hash for a column, such that different values collide only by chance.
// DuckDB's hash is made for hash tables, and alone it falls short:
//
//   - It takes -0.0 for 0.0.
//   - It reads text in words of 8 bytes, and keeps only 8 bits of their last bytes together. So the million codes
//     printf('%08d%08d', i, j) for i and j below 1000 have 855,328 hashes. A copy that is shifted by half a word has
//     other last bytes.
//   - It XORs the parts of a HUGEINT, a wide DECIMAL, a UUID or an INTERVAL, so 0 and -1 collide, as do a day and a
//     month. It ignores nesting, so [[1], [2]] and [[1, 2]] do, and [] and NULL. A sort key tells all these apart.
func hashedParts(column, typ string) []string {
	switch {
	case wordType.MatchString(typ):
		return []string{column}
	case typ == "FLOAT", typ == "DOUBLE":
		return []string{column, "signbit(" + column + ")"}
	case typ == "VARCHAR", typ == "JSON":
		return []string{column, fmt.Sprintf("CASE WHEN strlen(%[1]s) > 12 THEN '1234' || %[1]s END", column)}
	}

	key := "create_sort_key(" + column + ", 'ASC NULLS LAST')"
	return []string{key, "'1234'::BLOB || " + key}
}
