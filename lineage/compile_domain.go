package lineage

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// hashedAsCompared lists types whose equal values have equal hashes. Text is not one, as it may have a collation.
var hashedAsCompared = []string{"TINYINT", "SMALLINT", "INTEGER", "BIGINT", "UINTEGER", "UBIGINT", "DATE", "UUID"}

// replaceDomainByFilter spares the engine the DISTINCT of a domain, where a subquery only equates one of its columns
// with an outer column of the same type. Its own column then gives the same hash.
//
//	SELECT domain.hash, s.x FROM domain, t s WHERE s.k = domain.k
//
//	SELECT hash(s.k), s.x FROM t s WHERE s.k IN (SELECT k FROM <the outer terms>)
func (b *block) replaceDomainByFilter() {
	const hashAndOneValue = 2
	if b.domain == nil || !b.SingleGroup || len(b.domain.Query.Select) != hashAndOneValue {
		return
	}

	terms := b.terms.relation.Query
	for i, condition := range terms.Where {
		own := b.equatedWithDomain(condition)
		if own == nil {
			continue
		}

		outer := b.domain.Query
		filtered := terms.Clone()
		filtered.From = filtered.From[1:]
		filtered.Where[i] = among(own, &algebra.Query{From: outer.From, Select: outer.Select[1:]})
		filtered.Select[terms.AddOutput(b.hash)].Expr = groupHash(b.ID, []*expr{own})

		if readsDomainElsewhere := len(filtered.Free()) > 0; !readsDomainElsewhere {
			*terms = *filtered
		}
		return
	}
}

// equatedWithDomain returns the column that a condition equates with the domain's value, if both hash alike.
// Else it returns nil.
func (b *block) equatedWithDomain(condition *expr) *expr {
	value := b.domain.Column(1)
	side := slices.IndexFunc(condition.Args, value.Equal)
	if !condition.Is(algebra.KindOperator, "=") || side < 0 {
		return nil
	}

	own, outer := condition.Args[1-side], b.c.original(value)
	areColumns := own.Kind == algebra.KindColumn && outer.Kind == algebra.KindColumn
	if !areColumns || own.Type != outer.Type || !slices.Contains(hashedAsCompared, own.Type) {
		return nil
	}
	return own
}
