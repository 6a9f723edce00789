package simulate

import (
	"math/bits"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq/internal/circuit"
)

const (
	// A leaf has 256 units, so that one random byte places a draw.
	leafBits  = 8
	leafUnits = 1 << leafBits
	// coinDraws is the most draws that are halved by flipping coins, which takes one random word for 64.
	coinDraws = 1 << 15
)

// stream is the generator SplitMix64 (Steele, Lea and Flood, 2014). Any seed starts a good sequence at no cost.
type stream uint64

func (s *stream) Uint64() uint64 {
	*s += 0x9e3779b97f4a7c15
	return circuit.Mix(0, uint64(*s))
}

// node names a node of an urn's tree: the units from index<<(level+leafBits) on.
type node struct {
	urn, level int32
	index      int64
}

// tree gives the counts of some consecutive trials, holding a bounded number of nodes.
type tree struct {
	urns         []Urn
	seed         uint64
	first, width int
	// stride spaces a leaf's units. An odd number of cache lines keeps them from evicting each other.
	stride int
	draws  *cache[int32]
	leaves *cache[uint8]
	// random is reseeded for each split. It is kept here because a local one would be allocated each time.
	random *stream
}

// newTree returns a tree for batches of at most so many trials, within so many bytes.
func newTree(urns []Urn, seed int64, width, budget int) *tree {
	const (
		fewestNodes, fewestLeaves = 128, 2
		cacheLine                 = 64
	)

	stride := width
	if width%(2*cacheLine) == 0 {
		stride += cacheLine
	}

	// An eighth of the budget goes to the nodes' draws, of 4 bytes each, and the rest to the leaves' counts.
	nodes := max(budget/8/(4*width+nodeBytes), fewestNodes)
	leaves := max(budget/8*7/(leafUnits*stride+nodeBytes), fewestLeaves)
	return &tree{
		urns:   urns,
		seed:   uint64(seed),
		stride: stride,
		draws:  newCache[int32](nodes, width),
		leaves: newCache[uint8](leaves, leafUnits*stride),
		random: new(stream),
	}
}

// start moves to the trials from first on.
func (t *tree) start(first, width int) {
	t.first = first
	t.width = width
	t.draws.reset()
	t.leaves.reset()
}

// counts returns a unit's multiplicity in each trial. It is valid until the next call.
func (t *tree) counts(urn int32, unit int64) []uint8 {
	leaf := node{urn, 0, unit >> leafBits}
	counts, known := t.leaves.get(leaf)
	if !known {
		t.throw(leaf, counts)
	}
	return counts[int(unit%leafUnits)*t.stride:][:t.width]
}

// units returns how many lie under a node. Those at the end of an urn have fewer than a power of two.
func (t *tree) units(n node) int64 {
	size := int64(leafUnits) << n.level
	return max(min(size, t.urns[n.urn].Units-n.index*size), 0)
}

// nodeSeed returns what seeds a node's generator, together with the trial.
func (t *tree) nodeSeed(n node) uint64 {
	seed := circuit.Mix(0, t.seed)
	seed = circuit.Mix(seed, uint64(n.urn))
	seed = circuit.Mix(seed, uint64(n.level))
	return circuit.Mix(seed, uint64(n.index))
}

// drawn returns the draws that reach a node in each trial.
func (t *tree) drawn(n node) []int32 {
	if draws, known := t.draws.peek(n); known {
		return draws[:t.width]
	}

	if isRoot := t.units(n) == t.urns[n.urn].Units; isRoot {
		draws, _ := t.draws.get(n)
		for i := range draws {
			draws[i] = int32(t.urns[n.urn].Draws)
		}
		return draws[:t.width]
	}

	// Split the parent's draws between both children, in proportion to their units.
	parent := node{n.urn, n.level + 1, n.index / 2}
	left := node{n.urn, n.level, n.index &^ 1}
	right := node{n.urn, n.level, n.index | 1}
	all := t.drawn(parent)
	toLeft, _ := t.draws.get(left)
	toRight, _ := t.draws.get(right)

	seed := t.nodeSeed(parent)
	share := float64(t.units(left)) / float64(t.units(parent))
	for i, m := range all {
		*t.random = stream(circuit.Mix(seed, uint64(t.first+i)))
		toLeft[i] = binomial(t.random, m, share)
		toRight[i] = m - toLeft[i]
	}

	if n == left {
		return toLeft[:t.width]
	}
	return toRight[:t.width]
}

// binomial draws how many of n trials succeed, each with the chance p.
func binomial(random *stream, n int32, p float64) int32 {
	if p == 1 || n == 0 {
		return n
	}
	if p != 0.5 || n > coinDraws {
		return int32(distuv.Binomial{N: float64(n), P: p, Src: rand.Source(random)}.Rand())
	}

	heads := bits.OnesCount64(random.Uint64() & (1<<(n%64) - 1))
	for range n / 64 {
		heads += bits.OnesCount64(random.Uint64())
	}
	return int32(heads)
}

// throw shares a leaf's draws among its units.
func (t *tree) throw(leaf node, counts []uint8) {
	clear(counts)
	seed := t.nodeSeed(leaf) + 1
	units := uint64(t.units(leaf))
	stride := uint64(t.stride)

	for i, m := range t.drawn(leaf) {
		random := stream(circuit.Mix(seed, uint64(t.first+i)))
		trial := counts[i:]

		// In a full leaf, each byte of a random word places a draw.
		for ; m >= 8 && units == leafUnits; m -= 8 {
			r := random.Uint64()
			trial[r&255*stride]++
			trial[r>>8&255*stride]++
			trial[r>>16&255*stride]++
			trial[r>>24&255*stride]++
			trial[r>>32&255*stride]++
			trial[r>>40&255*stride]++
			trial[r>>48&255*stride]++
			trial[r>>56*stride]++
		}

		// Any other draw takes a whole word, scaled to the units.
		for range m {
			unit, _ := bits.Mul64(random.Uint64(), units)
			trial[unit*stride]++
		}
	}
}
