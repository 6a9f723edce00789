package remote

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"sync"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
)

// Connector opens a client whose times are in the given zone.
type Connector func(ctx context.Context, address *url.URL, zone string) (Client, error)

// connectors holds the Connector of each scheme.
var connectors sync.Map

// Register makes addresses of a scheme work. It replaces any earlier connector.
func Register(scheme string, connect Connector) { connectors.Store(scheme, connect) }

// Registered returns the connector of a scheme, or nil.
func Registered(scheme string) Connector {
	stored, _ := connectors.Load(scheme)
	connect, _ := stored.(Connector)
	return connect
}

// packages names the package that registers each scheme.
var packages = map[string]string{"postgres": "postgres", "postgresql": "postgres", "sc": "spark"}

// IsAddress reports whether a database's name is meant for a server. That includes mistakes such as postgres:/host,
// which may hold a password and so must not be shown as the name of a file.
func IsAddress(name string) bool {
	scheme, _, _ := strings.Cut(name, ":")
	lacksSlash := strings.Contains(name, ":/") && packages[scheme] != ""
	return strings.Contains(name, "://") || strings.Contains(name, "password=") || lacksSlash
}

// Open connects to a server. No error repeats the address, which may hold a password.
func Open(ctx context.Context, address string, cfg duckdb.Config) (*backend.Engine, error) {
	scheme, _, _ := strings.Cut(address, "://")
	connect := Registered(scheme)
	if connect == nil {
		return nil, unknownScheme(scheme)
	}

	parsed, err := url.Parse(address)
	if err != nil || splitsPassword(parsed) {
		return nil, fault.New(fault.ErrOption,
			"the server's address is no valid URL: percent-encode any of / ? # @ %% in a password")
	}

	mirror, err := backend.Mirror(ctx, cfg)
	if err != nil {
		return nil, err
	}
	if err := attachServer(ctx, mirror, connect, parsed); err != nil {
		return nil, errors.Join(duckdb.WrapError(ctx, err, ""), mirror.Close())
	}
	return mirror, nil
}

func unknownScheme(scheme string) error {
	if name := packages[scheme]; name != "" {
		return fault.New(fault.ErrUnsupported,
			`this program has no client for %s:// addresses: add import _ "github.com/abmq/abmq/%s"`, scheme, name)
	}
	return fault.New(fault.ErrUnsupported,
		"the database is neither a file nor a known kind of server: give a path, postgres://... or sc://host:port")
}

// splitsPassword reports whether a #, / or ? in a password seems to have ended the host early, as in
// postgres://me:1/x@host. The rest of the password would then be shown as a part of the address.
func splitsPassword(address *url.URL) bool {
	if address.Fragment != "" {
		return true
	}
	if address.Scheme == "sc" { // Its options are in the path, and none of them is shown.
		return false
	}

	hostInPath := strings.Contains(address.Path, "@")
	hostInQuery := address.User == nil && address.Path == "" && strings.Contains(address.RawQuery, "@")
	return hostInPath || hostInQuery
}

// attachServer connects in the mirror's time zone, and gives the mirror that server.
func attachServer(ctx context.Context, mirror *backend.Engine, connect Connector, address *url.URL) error {
	zone, err := backend.Scalar[string](ctx, mirror, "SELECT current_setting('TimeZone')")
	if err != nil {
		return err
	}
	client, err := connect(ctx, address, zone)
	if err != nil {
		return err
	}

	mirror.Path = client.Address()
	mirror.Server = newServer(client, mirror.DB)
	return nil
}
