// Package postgres lets abmq.Open take postgres:// addresses. Import it for that effect alone:
//
//	import _ "github.com/abmq/abmq/postgres"
//
// It needs PostgreSQL 15 or later.
//
// To read its code, start at client.go, which connects. dialect.go has what sets PostgreSQL's SQL apart.
package postgres
