// Command abmq answers SQL from a sample and says how far to trust the answer.
package main

import (
	"os"
	"runtime/debug"

	"github.com/abmq/abmq/internal/cli"
)

func main() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400) // The heap is small and short-lived beside the engine's.
	}
	os.Exit(cli.Main())
}
