package circuit

import "github.com/abmq/abmq/internal/fault"

var errLostGroup = fault.Unsupported("a subquery whose groups are not told apart by their values alone")

// resolve lists the groups, gives each term its own, and turns each reference from a hash into the number of a draft.
func (l *loader) resolve() error {
	most := 0
	for _, b := range l.Blocks {
		most += len(l.groupRows[b.ID].hashes)
		if !b.FetchesGroups {
			most += len(l.termRows[b.ID].hashes)
		}
	}
	l.hashes = newNumbering(most)
	l.drafts = make([]draft, 0, most+len(l.Blocks))

	for _, b := range l.Upward {
		if !l.listGroups(b) || !l.assignTerms(b) {
			return errLostGroup
		}
	}
	for _, b := range l.Blocks {
		if !l.resolveRefs(&l.groupRows[b.ID]) || !l.resolveRefs(&l.termRows[b.ID]) {
			return errLostGroup
		}
	}
	return nil
}

// listGroups adds a draft for each fetched group of a block. It reports false if two groups have the same hash.
func (l *loader) listGroups(b *Block) bool {
	for row, hash := range l.groupRows[b.ID].hashes {
		if _, isNew := l.hashes.add(hash); !isNew {
			return false
		}
		l.drafts = append(l.drafts, draft{block: int32(b.ID), row: int32(row)})
	}
	return true
}

// assignTerms finds the group of each term of a block. If the block fetches no groups, the first term of each starts
// it. It reports false if a term has the hash of another block's group.
func (l *loader) assignTerms(b *Block) bool {
	terms := &l.termRows[b.ID]
	terms.owners = make([]int32, len(terms.hashes))

	for row, hash := range terms.hashes {
		g, found := l.hashes.find(hash)
		if !found && !b.FetchesGroups {
			g, found = l.hashes.add(hash)
			l.drafts = append(l.drafts, draft{block: int32(b.ID)})
		}

		terms.owners[row] = g
		if !found { // Its group was not fetched, as nothing refers to it.
			continue
		}
		if l.drafts[g].block != int32(b.ID) {
			return false
		}
		l.drafts[g].terms++
	}
	return true
}

// resolveRefs resolves the references of some rows.
// It reports false if a group is missing although its block fetches all that are referred to.
func (l *loader) resolveRefs(list *rowList) bool {
	for i, ref := range list.level.Refs {
		for row := range int32(len(list.hashes)) {
			if list.owners != nil && list.owners[row] < 0 {
				continue
			}

			target := &list.refsOf(row)[i]
			g, found := l.hashes.find(*target)
			if !found && ref.Blocks[0].FetchesGroups {
				return false
			}
			if !found {
				g = l.emptyGroup(ref.Blocks[0])
			}
			*target = uint64(g)
		}
	}
	return true
}

// emptyGroup returns the draft that a reference reads where the block has no row for it.
func (l *loader) emptyGroup(b *Block) int32 {
	g, known := l.emptyGroups[b]
	if !known {
		g = int32(len(l.drafts))
		l.drafts = append(l.drafts, draft{block: int32(b.ID)})
		l.emptyGroups[b] = g
	}
	return g
}
