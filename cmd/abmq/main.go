// Command abmq answers SQL from a sample and says how far to trust the answer.
package main

import (
	"os"

	"github.com/abmq/abmq/internal/cli"
)

func main() {
	os.Exit(cli.Main())
}
