// Package tempcache keeps tests out of the user's cache folder. Tests that open database files import it for that
// effect alone, which the programs that they start inherit.
package tempcache

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/abmq/abmq/internal/backend/filecache"
)

// All tests share one folder, which the cache prunes as it does any other.
func init() {
	if os.Getenv(filecache.Variable) == "" {
		folder := filepath.Join(os.TempDir(), fmt.Sprint("abmq-test-cache-", os.Geteuid()))
		_ = os.Setenv(filecache.Variable, folder) // It fails only for a malformed name.
	}
}
