package remote

import (
	"context"
	"database/sql"
	"errors"
	"strings"
	"sync"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/filecache"
)

// server makes a backend.Server of a Client.
type server struct {
	client Client
	// pool runs requests on the client.
	pool  *sql.DB
	facts *mirrorFacts
	notes *filecache.Notes

	// mu guards mirrored, which holds the statement that last made or dropped each table of the mirror.
	mu       sync.Mutex
	mirrored map[string]string
}

func newServer(client Client, mirror *sql.DB) backend.Server {
	s := &server{client: client, facts: newMirrorFacts(mirror), mirrored: map[string]string{}}
	s.notes = filecache.OpenNotes(client.Address())
	s.pool = s.openPool(client)
	return s
}

func (s *server) Name() string { return s.client.Dialect().Name }

func (s *server) Close() error { return errors.Join(s.pool.Close(), s.client.Close()) }

func (s *server) Query(ctx context.Context, text string, r backend.Request) (*sql.Rows, error) {
	return s.pool.QueryContext(ctx, text, r)
}

func (s *server) EstimatedRows(ctx context.Context, t *algebra.Table) (int64, error) {
	return s.client.EstimatedRows(ctx, s.serverTable(t))
}

// Schema returns the server's name for a schema of the mirror.
func (s *server) Schema(name string) string {
	if strings.EqualFold(name, "main") {
		return s.client.MainSchema()
	}
	return name
}

// mirrorSchema is the reverse of Schema.
func (s *server) mirrorSchema(name string) string {
	if name == s.client.MainSchema() {
		return "main"
	}
	return name
}

// serverTable returns a table of the mirror as the server knows it.
func (s *server) serverTable(t *algebra.Table) Table {
	return Table{Schema: s.Schema(t.Schema), Name: t.Name, View: t.Place == algebra.ViewOnServer}
}
