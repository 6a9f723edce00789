package algebra_test

import (
	"reflect"
	"testing"

	"github.com/abmq/abmq/algebra"
)

// full returns a new expression with every field set.
func full(subquery *algebra.Source) *algebra.Expr {
	return &algebra.Expr{
		Kind:     algebra.KindAggregate,
		Distinct: true,
		Name:     "sum",
		Type:     "DOUBLE",
		Source:   1,
		Args:     []*algebra.Expr{algebra.Number("1")},
		Filter:   algebra.Number("2"),
		Weight:   algebra.Number("3"),
		From:     subquery,

		IgnoreNulls: true,
	}
}

func TestEqualComparesEveryField(t *testing.T) {
	subquery := &algebra.Source{ID: 2}
	original := algebra.Call("abs", full(subquery))
	if !original.Equal(algebra.Call("abs", full(subquery))) {
		t.Error("two expressions that are built alike differ")
	}

	for field := range reflect.TypeFor[algebra.Expr]().Fields() {
		inner := full(subquery)
		reflect.ValueOf(inner).Elem().FieldByIndex(field.Index).SetZero()

		changed := algebra.Call("abs", inner)
		if original.Equal(changed) || changed.Equal(original) {
			t.Errorf("Equal ignores %s", field.Name)
		}
	}
}

func TestReplaceEntersArgumentsFilterAndWeight(t *testing.T) {
	original := full(nil)
	got := original.Replace(func(e *algebra.Expr) *algebra.Expr {
		if e.Kind == algebra.KindNumber {
			return algebra.Call("abs", e) // This would never end if Replace entered the replacement.
		}
		return nil
	})

	want := full(nil)
	want.Args[0] = algebra.Call("abs", want.Args[0])
	want.Filter = algebra.Call("abs", want.Filter)
	want.Weight = algebra.Call("abs", want.Weight)
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if !reflect.DeepEqual(original, full(nil)) {
		t.Error("the original has changed")
	}
}
