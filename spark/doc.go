// Package spark lets abmq.Open take the sc:// addresses of Spark Connect. Import it for that effect alone:
//
//	import _ "github.com/abmq/abmq/spark"
//
// It needs Apache Spark 4.0 or later.
//
// To read its code, start at client.go, which connects. session.go and operation.go speak the protocol, and
// dialect.go has what sets Spark's SQL apart.
package spark
