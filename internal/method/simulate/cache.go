package simulate

// nodeBytes is what a cache spends on a node beside its values.
const nodeBytes = 128

// cache holds the values of a bounded number of nodes, and evicts the one that was used longest ago.
type cache[T any] struct {
	// capacity is the most nodes, and size the values of each.
	capacity, size int
	places         map[node]int32
	// slots form a ring from the newest to the oldest, through slot 0, which holds nothing.
	slots []slot[T]
	used  int32
}

type slot[T any] struct {
	node         node
	values       []T
	older, newer int32
}

func newCache[T any](capacity, size int) *cache[T] {
	return &cache[T]{capacity: capacity, size: size, places: map[node]int32{}, slots: make([]slot[T], 1)}
}

// reset forgets all nodes, and keeps their memory.
func (c *cache[T]) reset() {
	clear(c.places)
	c.used = 0
	c.slots[0] = slot[T]{}
}

// unlink takes a slot out of the ring.
func (c *cache[T]) unlink(i int32) {
	s := &c.slots[i]
	c.slots[s.newer].older = s.older
	c.slots[s.older].newer = s.newer
}

// link puts a slot into the ring as the newest.
func (c *cache[T]) link(i int32) {
	newest := c.slots[0].older
	c.slots[i].older = newest
	c.slots[i].newer = 0
	c.slots[newest].newer = i
	c.slots[0].older = i
}

// peek returns a node's values if the cache holds them, and makes it the newest.
func (c *cache[T]) peek(n node) ([]T, bool) {
	if newest := &c.slots[c.slots[0].older]; c.used > 0 && newest.node == n {
		return newest.values, true
	}

	i, known := c.places[n]
	if known {
		c.unlink(i)
		c.link(i)
	}
	return c.slots[i].values, known
}

// get returns a node's values and true, or else room for them, which is not cleared, and false.
func (c *cache[T]) get(n node) ([]T, bool) {
	if values, known := c.peek(n); known {
		return values, true
	}

	i := c.freeSlot()
	c.link(i)
	c.slots[i].node = n
	c.places[n] = i
	return c.slots[i].values, false
}

// freeSlot returns a slot outside the ring: an unused one, or else the oldest.
func (c *cache[T]) freeSlot() int32 {
	if int(c.used) >= c.capacity {
		oldest := c.slots[0].newer
		delete(c.places, c.slots[oldest].node)
		c.unlink(oldest)
		return oldest
	}

	c.used++
	if int(c.used) == len(c.slots) {
		c.slots = append(c.slots, slot[T]{values: make([]T, c.size)})
	}
	return c.used
}
