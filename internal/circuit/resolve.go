package circuit

import "github.com/abmq/abmq/internal/fault"

var errLostGroup = fault.Unsupported("a subquery whose groups are not told apart by their values alone")

// resolve turns each reference from the hash of a group into its number.
func (l *loader) resolve() error {
	l.links = make([]int32, len(l.raw))
	index := newHashIndex(l.hashes)

	for _, group := range l.Groups {
		if !l.resolveRefs(index, group.links, group.Block.Group.Refs) {
			return errLostGroup
		}
	}
	for _, term := range l.Terms {
		b := l.Groups[term.Group].Block
		if !l.resolveRefs(index, term.links+int32(len(b.Scans)), b.Term.Refs) {
			return errLostGroup
		}
	}
	return nil
}

// resolveRefs resolves the references of one row, which start at the numbered link.
// It reports false if a group is missing although its block fetches all that are referred to.
func (l *loader) resolveRefs(index *hashIndex, first int32, refs []Ref) bool {
	for i, ref := range refs {
		g, found := index.find(l.raw[int(first)+i])
		if !found {
			if ref.Blocks[0].FetchesGroups {
				return false
			}
			g = l.emptyGroup(ref.Blocks[0])
		}
		l.links[int(first)+i] = g
	}
	return true
}

// emptyGroup returns the group that a reference reads where the block has no row for it.
func (l *loader) emptyGroup(b *Block) int32 {
	g, known := l.emptyGroups[b]
	if !known {
		g = l.addGroup(b)
		l.emptyGroups[b] = g
	}
	return g
}
