package syntax

import (
	"maps"
	"slices"
	"strings"
)

// shape is what Varies knows of a relation: whether a resample changes its rows, and which of its columns vary.
//
// A star stands for an unknown number of columns. So a position is known
// only before the first star and after the last, and the other columns go by name.
type shape struct {
	// sampled is true if a resample changes its rows.
	sampled bool
	// leading tells which columns before the first star vary, and trailing which after the last.
	leading, trailing []bool
	// names tells which columns vary by their names in lower case.
	names map[string]bool
	// unnamed is true if a column whose name is unknown varies.
	unnamed bool
}

// variesByName reports whether the column of this name may vary.
func (s shape) variesByName(name string) bool {
	if varies, known := s.names[strings.ToLower(name)]; known {
		return varies
	}
	return s.unnamed
}

// variesAt reports whether column i of n, which has this name, may vary.
func (s shape) variesAt(i, n int, name string) bool {
	if i < len(s.leading) {
		return s.leading[i]
	}
	if firstTrailing := n - len(s.trailing); i >= firstTrailing {
		return s.trailing[i-firstTrailing]
	}
	return s.variesByName(name)
}

// addName records a named column. If several have the name, it varies if any of them does.
func (s *shape) addName(name string, varies bool) {
	if s.names == nil {
		s.names = map[string]bool{}
	}

	name = strings.ToLower(name)
	s.names[name] = s.names[name] || varies
}

// addNameIfNew is addName for a name that a column of the relation would hide.
func (s *shape) addNameIfNew(name string, varies bool) {
	if _, hidden := s.names[strings.ToLower(name)]; !hidden {
		s.addName(name, varies)
	}
}

// merge adds what is known of another relation, but not the positions of its columns.
func (s *shape) merge(other shape) {
	s.sampled = s.sampled || other.sampled
	s.unnamed = s.unnamed || other.unnamed
	for name, varies := range other.names {
		s.addName(name, varies)
	}
}

// renamed returns the shape with aliases for its first columns. An alias past a star may be that of any column.
func (s shape) renamed(aliases []string) shape {
	s.names = maps.Clone(s.names)
	for i, alias := range aliases {
		delete(s.names, strings.ToLower(alias))
		if i < len(s.leading) {
			s.addName(alias, s.leading[i])
		} else {
			s.addName(alias, s.anyNameVaries())
		}
	}
	return s
}

func (s shape) anyNameVaries() bool {
	return slices.Contains(slices.Collect(maps.Values(s.names)), true)
}
