package quantile

import (
	"math"

	"github.com/abmq/abmq/algebra"
)

const (
	// smallGroup is the most values of which all are kept.
	smallGroup = 32

	// reachErrors and reachRanks add up to the distance from the share within which independent rows keep a resample's
	// quantile. The ranks are for the long tail of a share near 0 or 1.
	reachErrors = 5
	reachRanks  = 8

	// pointsPerError spaces the points within that reach. It is more than continuous data needs, but tells where a run
	// of ties ends: for a median of up to 1,000 values to the row, and otherwise to a thirtieth of a standard error.
	pointsPerError = 16
	// pointsPerLog spaces the points beyond that reach: each is a tenth further out than the one before.
	pointsPerLog = 10
)

// rankError returns the standard error of the rank at a share, among so many independent values.
func rankError(share, count float64) float64 { return math.Sqrt(count) * spread(share) }

func spread(share float64) float64 { return math.Sqrt(share * (1 - share)) }

// errorsSQL returns so many times the rankError.
func errorsSQL(times, share float64, count *expr) *expr {
	return op("*", call("sqrt", count), float(times*spread(share)))
}

// reach returns how many ranks on each side of the share are kept densely.
func reach(share, count float64) float64 {
	return max(smallGroup, math.RoundToEven(math.Sqrt(count)*(reachErrors*spread(share)))+reachRanks)
}

func reachSQL(share float64, count *expr) *expr {
	errors := algebra.Cast(errorsSQL(reachErrors, share, count), "BIGINT")
	return call("greatest", integer(smallGroup), op("+", errors, integer(reachRanks)))
}

// gridSQL returns lists of the places in a band that are picked for a share, given the aggregate that counts the
// values. Some may lie outside a group. The quantile is made of the centre and the next.
func gridSQL(b *band, counting *expr, share float64, independent bool) []*expr {
	count := b.column(counting)
	below := call("floor", op("*", op("-", counting, integer(1)), float(share)))
	centre := b.column(op("+", algebra.Cast(below, "BIGINT"), integer(1)))
	reach := b.column(reachSQL(share, counting))

	stride := algebra.Cast(call("ceil", errorsSQL(1.0/pointsPerError, share, count)), "BIGINT")
	lowest := call("greatest", integer(1), op("-", centre, reach))
	highest := call("least", count, op("+", centre, reach))

	near := call("generate_series", b.place(lowest), b.place(highest), stride)
	if independent {
		return []*expr{near, call("list_value", b.place(centre), b.place(op("+", centre, integer(1))))}
	}

	reaches := call("greatest", integer(1), op("/", count, reach))
	side := algebra.Cast(op("*", call("ln", reaches), integer(pointsPerLog)), "BIGINT")
	points := call("generate_series", op("-", integer(0), side), side)
	far := call("list_transform", points, lambda("i", func(i *expr) *expr {
		growth := call("exp", op("/", call("abs", i), integer(pointsPerLog)))
		distance := op("*", op("*", call("sign", i), reach), growth)
		return op("+", centre, algebra.Cast(distance, "BIGINT"))
	}))
	return []*expr{near, call("list_value", centre, op("+", centre, integer(1)), integer(1), count), far}
}

// holdsRankOfGrid returns conditions of which one holds for each step that has a rank of gridSQL, and for few others.
func holdsRankOfGrid(from, to, count *expr, share float64, independent bool) []*expr {
	centre := op("+", call("floor", op("*", op("-", count, integer(1)), float(share))), integer(1))
	reach := reachSQL(share, count)
	stride := call("ceil", errorsSQL(1.0/pointsPerError, share, call("greatest", count, integer(1))))

	// The ranks of a step lie between these, by their distance from the centre.
	first, last := op("-", op("+", from, float(0.4)), centre), op("-", op("+", to, float(0.6)), centre)
	overlaps := func(least, greatest *expr) *expr { return op("AND", op("<", first, greatest), op(">", last, least)) }
	crosses := func(cell func(distance *expr) *expr) *expr { return op("<", cell(first), cell(last)) }

	below := call("least", reach, op("-", centre, integer(1)))
	nearCell := func(distance *expr) *expr { return call("floor", op("/", op("+", distance, below), stride)) }
	conditions := []*expr{
		overlaps(integer(0), integer(1)),
		op("AND", overlaps(op("-", integer(0), reach), reach), crosses(nearCell)),
	}
	if independent {
		return conditions
	}

	farCell := func(distance *expr) *expr {
		reaches := call("greatest", op("/", call("abs", distance), reach), float(0.95))
		points := call("floor", op("*", call("ln", reaches), integer(pointsPerLog)))
		return op("*", call("sign", distance), op("+", points, integer(1)))
	}
	return append(conditions, crosses(farCell))
}

// appendGrid appends the same ranks as gridSQL lists, which therefore need not be transferred.
func appendGrid(ranks []float64, share, count float64, independent bool) []float64 {
	centre := math.Floor((count-1)*share) + 1
	reach := reach(share, count)
	stride := math.Ceil(math.Sqrt(count) * (1.0 / pointsPerError * spread(share)))

	for rank := max(1, centre-reach); rank <= min(count, centre+reach); rank += stride {
		ranks = append(ranks, rank)
	}
	ranks = append(ranks, centre, centre+1)
	if independent {
		return ranks
	}

	ranks = append(ranks, 1, count)
	side := math.RoundToEven(math.Log(max(1, count/reach)) * pointsPerLog)
	for i := -side; i <= side; i++ {
		ranks = append(ranks, centre+math.RoundToEven(sign(i)*reach*math.Exp(math.Abs(i)/pointsPerLog)))
	}
	return ranks
}

// sign returns that of a whole number.
func sign(n float64) float64 { return max(-1, min(1, n)) }
