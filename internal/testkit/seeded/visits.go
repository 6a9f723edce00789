package seeded

// Visits has an effect of each person on all of that person's pages.
const Visits = `CREATE TABLE visits AS SELECT person, person % 3 AS land, page,
	hash(hash(person + 1)) % 100 + hash(hash(person * 20 + page + 1)) % 40 AS x
	FROM range(3000) p(person), range(12) g(page)`
