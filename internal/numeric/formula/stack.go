package formula

// The least elements that a Stack and an Arena allocate at once.
const (
	leastStack = 64
	arenaChunk = 2048
)

// Stack hands out slices that stay valid until it is released to an earlier mark.
type Stack[T any] struct {
	buffer []T
	used   int
}

// Take returns n elements, which are not cleared.
func (s *Stack[T]) Take(n int) []T {
	if s.used+n > len(s.buffer) {
		// Nothing is copied: the slices that are out keep the old buffer alive.
		s.buffer = make([]T, 2*(s.used+n)+leastStack)
	}
	s.used += n
	return s.buffer[s.used-n : s.used : s.used]
}

// Mark returns the present height.
func (s *Stack[T]) Mark() int { return s.used }

// Release takes back everything handed out since the mark.
func (s *Stack[T]) Release(mark int) { s.used = mark }

// Arena hands out slices that are never taken back, with few allocations.
type Arena[T any] struct{ free []T }

// Take returns n zero elements.
func (a *Arena[T]) Take(n int) []T {
	if n > len(a.free) && n > arenaChunk/8 { // A new chunk would waste too much of this one, or of itself.
		return make([]T, n)
	}
	if n > len(a.free) {
		a.free = make([]T, arenaChunk)
	}
	taken := a.free[:n:n]
	a.free = a.free[n:]
	return taken
}
