// Package postgres lets abmq.Open take postgres:// addresses. Import it for that effect alone:
//
//	import _ "github.com/abmq/abmq/postgres"
package postgres

import (
	"github.com/abmq/abmq/internal/backend/postgres"
	"github.com/abmq/abmq/internal/backend/remote"
)

func init() {
	remote.Register("postgres", postgres.Connect)
	remote.Register("postgresql", postgres.Connect)
}
