// Package spark lets abmq.Open take the sc:// addresses of Spark Connect. Import it for that effect alone:
//
//	import _ "github.com/abmq/abmq/spark"
package spark

import (
	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/backend/spark"
)

func init() { remote.Register("sc", spark.Connect) }
