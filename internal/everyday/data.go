package everyday

import (
	_ "embed" // For schema.sql.
	"fmt"
	"regexp"
	"strings"
)

// FullSize is the number of events that schema.sql and queries.sql are written for.
const FullSize = 20_000_000

// Columns is how many the table events has.
const Columns = 10

// The other numbers in those files that follow the number of events.
const (
	fullUsers    = 1_000_000
	fullBusyPage = 50_000
)

// Macros defines those that the Constructs call.
const Macros = `CREATE MACRO in_seconds(ms) AS ms / 1000;
	CREATE MACRO safe_ratio(a, b) AS a / nullif(b, 0);`

//go:embed schema.sql
var schema string

// Schema returns the statements that make the tables events, users and products, with so many events.
// A user has 20 events on average, whatever their number.
func Schema(events int64) string {
	return resize(resize(schema, fullUsers, events), FullSize, events)
}

// WideSchema is Schema with so many columns of events. Those that it adds hold numbers and texts in turn.
func WideSchema(events int64, columns int) string {
	added := ""
	for i := Columns; i < columns; i++ {
		added += fmt.Sprintf(", (hash(i, %d) %% 100)::%s extra_%[1]d", i, []string{"int", "varchar"}[i%2])
	}

	statements := Schema(events)
	lastFrom := strings.LastIndex(statements, " from range(") // The last statement makes events.
	return statements[:lastFrom] + added + statements[lastFrom:]
}

// resize scales a number wherever it stands in some SQL, from the FullSize to so many events.
func resize(sql string, number, events int64) string {
	scaled := max(number*events/FullSize, 1)
	return regexp.MustCompile(fmt.Sprintf(`\b%d\b`, number)).ReplaceAllString(sql, fmt.Sprint(scaled))
}
