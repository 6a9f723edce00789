package unseen

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

// oldDomain is what the draw has recorded of a column, as far as that tells some new rows from all old ones.
// Its list and its bounds are unset if the new rows are within them.
type oldDomain struct {
	design.Domain
	column *expr
}

func (in *Inspector) oldDomain(column *expr) oldDomain {
	d := in.appended()
	old := oldDomain{Domain: d.Drawn().Domain(column.Name), column: column}
	now := d.Domain(column.Name)

	if len(old.Values.All()) == len(now.Values.All()) || column.Type == "VARCHAR" && in.collates() {
		old.Values = nil
	}
	if old.Least == nil || now.Least == nil {
		return old
	}

	widened := *old.Least != *now.Least || *old.Greatest != *now.Greatest
	if !widened || strings.Contains(*old.Greatest, "nan") { // Arithmetic does not keep NaN in its order.
		old.Least, old.Greatest = nil, nil
	}
	return old
}

// listed returns the query for all old values, or nil if they are not known.
func (d oldDomain) listed() *algebra.Query {
	if d.Values == nil {
		return nil
	}

	values := d.Values.All()
	if design.Unjoined(d.column.Name) != d.column.Name { // A row of a synopsis may have no match.
		values = append(slices.Clone(values), nil)
	}
	return selectOnly(listed(d.column, values))
}

// days returns the query for NULL and each day within the bounds, if some expressions read no more of the column than
// its day. Otherwise it returns nil.
func (d oldDomain) days(exprs ...*expr) *algebra.Query {
	const maxYears = 100

	isTime := d.column.Type == "DATE" || strings.HasPrefix(d.column.Type, "TIMESTAMP")
	if d.Least == nil || !isTime || slices.ContainsFunc(exprs, d.readsTimeOfDay) {
		return nil
	}
	first, err1 := strconv.Atoi(strings.Split(*d.Least, "-")[0])
	last, err2 := strconv.Atoi(strings.Split(*d.Greatest, "-")[0])
	if err1 != nil || err2 != nil || last-first > maxYears {
		return nil
	}

	midnight := func(bound *string) *expr { return algebra.Cast(algebra.Cast(d.value(bound), "DATE"), "TIMESTAMP") }
	days := algebra.Call("generate_series", midnight(d.Least), midnight(d.Greatest), algebra.Call("to_days", one))
	day := algebra.Call("unnest", algebra.Call("list_append", days, algebra.Keyword("NULL")))
	return selectOnly(algebra.Output{Expr: algebra.Cast(day, d.column.Type), Alias: d.column.Name})
}

func (d oldDomain) value(text *string) *expr { return algebra.Cast(algebra.Text(*text), d.column.Type) }

// dateParts are functions and units that are the same all day long.
var dateParts = []string{
	"day", "week", "month", "quarter", "year", "decade", "isoyear", "yearweek", "weekofyear", "monthname", "dayname",
	"dayofmonth", "dayofweek", "dayofyear", "weekday", "dow", "isodow", "doy",
}

var (
	// dateFormat matches a format of strftime without the time of day, and sortedFormat one that sorts as times do.
	dateFormat   = regexp.MustCompile(`^([^%]|%-?[aAbBdGjmuUVwWyY])*$`)
	sortedFormat = regexp.MustCompile(`^%Y([-/]?%m([-/]?%d([ T]%H(:%M)?)?)?)?$`)
)

func (d oldDomain) readsTimeOfDay(e *expr) bool {
	if d.column.Type == "DATE" || e.From == nil && !e.Contains(d.column.Equal) {
		return false
	}
	if e.From != nil || e.Equal(d.column) {
		return true
	}
	if time := timeOfDatePart(e); time != nil && time.Equal(d.column) {
		return false
	}
	return slices.ContainsFunc(e.Args, d.readsTimeOfDay)
}

// timeOfDatePart returns the argument of an expression that reads only its date, such as month(ts), or else nil.
func timeOfDatePart(e *expr) *expr {
	isCall := func(names ...string) bool { return e.Kind == algebra.KindCall && slices.Contains(names, e.Name) }
	text := func(i int) string {
		if len(e.Args) != 2 || e.Args[i].Kind != algebra.KindString {
			return "%"
		}
		return e.Args[i].Name
	}

	hasDateUnit := slices.Contains(dateParts, strings.ToLower(text(0)))

	switch {
	case e.Kind == algebra.KindCast && e.Type == "DATE", isCall(dateParts...) && len(e.Args) == 1:
		return e.Args[0]
	case isCall("strftime") && dateFormat.MatchString(text(1)):
		return e.Args[0]
	case isCall("date_part", "datepart", "date_trunc", "datetrunc") && hasDateUnit:
		return e.Args[1]
	}
	return nil
}

// ends returns the two values between which an expression lies in all old rows where it is not NULL, in any order.
// It returns nil if they are not known. Either may turn out to be NULL, and then tells nothing.
func (d oldDomain) ends(e *expr) []*expr {
	if d.Least == nil || !d.isMonotonic(e) {
		return nil
	}

	at := func(bound *string) *expr {
		return algebra.Op("TRY", e.Replace(func(n *expr) *expr {
			if n.Equal(d.column) {
				return d.value(bound)
			}
			return nil
		}))
	}
	return []*expr{at(d.Least), at(d.Greatest)}
}

// isMonotonic reports whether an expression never falls as the column rises, or never rises, and is NULL where that is.
func (d oldDomain) isMonotonic(e *expr) bool {
	if e.Equal(d.column) {
		return true
	}

	varying := slices.IndexFunc(e.Args, func(arg *expr) bool { return !arg.Constant() })
	if varying < 0 || slices.ContainsFunc(e.Args[varying+1:], func(arg *expr) bool { return !arg.Constant() }) {
		return false
	}
	return d.keepsOrder(e, varying) && d.isMonotonic(e.Args[varying])
}

// keepsOrder reports whether a node is monotonic in its numbered argument.
func (d oldDomain) keepsOrder(e *expr, argument int) bool {
	isNumber := plain.Numeric(d.column.Type)
	hasZone := strings.HasSuffix(d.column.Type, "TIME ZONE") // Its local time falls back once a year.

	if e.Kind == algebra.KindCast {
		return e.Type == "DATE" || e.Type == "TIMESTAMP" && !hasZone || plain.Numeric(e.Type) && isNumber
	}
	if e.Kind != algebra.KindCall && e.Kind != algebra.KindOperator {
		return false
	}

	switch e.Name {
	case "+", "-", "*":
		return isNumber
	case "/", "//":
		return isNumber && argument == 0
	case "floor", "ceil", "round", "year", "to_timestamp":
		return argument == 0
	case "date_trunc", "datetrunc", "time_bucket":
		return argument == 1
	case "strftime":
		return argument == 0 && !hasZone && len(e.Args) == 2 && sortedFormat.MatchString(e.Args[1].Name)
	}
	return false
}

// meeting returns a probe that has no row only if no old row meets a condition on the column, or nil.
// With fails, that is only if it is true in all of them.
func (d oldDomain) meeting(condition *expr, fails bool) *algebra.Query {
	probe := &algebra.Query{Select: outputs(one), Limit: one}

	if d.Values == nil && !fails {
		if may := d.mayHoldWithinBounds(condition); may != nil {
			probe.Where = []*expr{may}
			return probe
		}
	}

	values := cmp.Or(d.listed(), d.days(condition))
	if values == nil {
		return nil
	}

	condition = algebra.Cast(condition, "BOOLEAN")
	if fails {
		condition = not(falseIfNull(condition))
	}
	probe.From = []*algebra.Source{{ID: d.column.Source, Query: values}}
	probe.Where = []*expr{condition}
	return probe
}

// mirrored holds what each comparison becomes when its sides change places.
var mirrored = map[string]string{"=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}

// mayHoldWithinBounds returns a constant that is true if a comparison can hold between the bounds, or nil.
func (d oldDomain) mayHoldWithinBounds(condition *expr) *expr {
	if condition.Kind != algebra.KindOperator || len(condition.Args) < 2 {
		return nil
	}

	name, value, others := condition.Name, condition.Args[0], condition.Args[1:]
	if mirrored[name] != "" && !value.Contains(d.column.Equal) {
		name, value, others = mirrored[name], others[0], []*expr{value}
	}

	ends := d.ends(value)
	readsColumn := func(e *expr) bool { return len((&algebra.Query{Where: []*expr{e}}).Free()) > 0 }
	if ends == nil || slices.ContainsFunc(others, readsColumn) {
		return nil
	}

	reaches := func(comparison string, other *expr) *expr {
		either := anyOf(algebra.Op(comparison, ends[0], other), algebra.Op(comparison, ends[1], other))
		return algebra.Op("COALESCE", either, always)
	}
	overlaps := func(least, greatest *expr) *expr { return allOf(reaches(">=", least), reaches("<=", greatest)) }

	switch name {
	case "<", "<=", ">", ">=":
		return reaches(name, others[0])
	case "BETWEEN":
		return overlaps(others[0], others[1])
	case "=", "IN":
		return anyOf(mapExprs(others, func(e *expr) *expr { return overlaps(e, e) })...)
	}
	return nil
}
