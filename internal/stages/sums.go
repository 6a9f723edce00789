package stages

import (
	"maps"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// Columns of these sources stand for values that are found later. No source of a plan has such an ID.
const (
	termSource = -1 - iota
	cutSource
)

// termColumn stands for the sum of the numbered term.
func termColumn(i int) *expr { return (&algebra.Source{ID: termSource}).Column(i) }

// variable is an argument of an aggregate, or the weight of the rows.
type variable struct {
	value  *expr
	weight bool
	// squared is true if a variance reads it, which loses more digits than a mean.
	squared bool
}

// symbolicSums collects the variables and the terms of some aggregates. It implements formula.Sums.
type symbolicSums struct {
	variables []*variable
	terms     []formula.Monomial
	// asked holds the terms that have been asked for since it was last emptied.
	asked []int
	// centre returns what stands for the shift of a variable. It may be nil.
	centre func(v *variable) *expr
}

func (s *symbolicSums) add(value *expr, weight bool) int {
	i := slices.IndexFunc(s.variables, func(v *variable) bool { return v.weight == weight && v.value.Equal(value) })
	if i < 0 {
		i = len(s.variables)
		s.variables = append(s.variables, &variable{value: value, weight: weight})
	}
	return i
}

// Variable implements formula.Sums.
func (s *symbolicSums) Variable(value *expr, centred bool) int {
	i := s.add(value, false)
	s.variables[i].squared = s.variables[i].squared || centred
	return i
}

// Weight implements formula.Sums.
func (s *symbolicSums) Weight(value *expr) int { return s.add(value, true) }

// Sum implements formula.Sums.
func (s *symbolicSums) Sum(term formula.Monomial) *expr {
	i := s.number(term)
	if !slices.Contains(s.asked, i) {
		s.asked = append(s.asked, i)
	}
	return termColumn(i)
}

// number returns that of a term, which it adds if it is new.
func (s *symbolicSums) number(term formula.Monomial) int {
	i := s.find(term)
	if i < 0 {
		i = len(s.terms)
		s.terms = append(s.terms, term)
	}
	return i
}

func (s *symbolicSums) find(term formula.Monomial) int {
	return slices.IndexFunc(s.terms, func(known formula.Monomial) bool { return maps.Equal(known, term) })
}

// Centre implements formula.Sums.
func (s *symbolicSums) Centre(v int) *expr {
	if s.centre == nil {
		return nil
	}
	return s.centre(s.variables[v])
}

// arguments returns the variables of a term, without its weight.
func (s *symbolicSums) arguments(term formula.Monomial) []int {
	return slices.DeleteFunc(term.Variables(), func(v int) bool { return s.variables[v].weight })
}

// counts reports whether a term's sum counts rows, weighted or not.
func (s *symbolicSums) counts(term formula.Monomial) bool {
	return !slices.ContainsFunc(s.arguments(term), func(v int) bool { return term[v] > 0 })
}
