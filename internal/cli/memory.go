package cli

import (
	"bytes"
	"math"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"time"

	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
)

// leastHeadroom is the bytes that the program needs beside the engine's limit, however small that is.
const leastHeadroom = 200e6

// The shares of the ceiling at which Go collects its garbage, the work is stopped, and the process ends.
const (
	collectShare = 0.80
	stopShare    = 0.90
	exitShare    = 0.94
)

// memoryWatch keeps the process within twice a memory limit. DuckDB counts neither its parser,
// its plans nor its results, so only the resident size tells the whole. Sizes are in bytes.
type memoryWatch struct {
	guard *guard
	// exceeded is the error that the user gets.
	exceeded error
	// limit is the engine's, and ceiling that of the whole process.
	limit, ceiling float64
	// resident is the size at the last check, and 0 where the system does not tell.
	resident atomic.Int64
	ended    atomic.Bool
}

// watchMemory starts the watch, unless the limit is not a size, or too large to matter.
func (g *guard) watchMemory(limit string) (stop func()) {
	size, ok := duckdb.ParseSize(limit)
	if !ok || size > math.MaxInt64/4 {
		return func() {}
	}

	w := &memoryWatch{guard: g, limit: size, ceiling: size + max(size, leastHeadroom)}
	w.exceeded = fault.New(fault.ErrData,
		"the command needs more memory than --memory-limit %s allows: raise it, or ask for less", limit)

	go w.watchResident()
	go w.paceCollector()
	return func() { w.ended.Store(true) }
}

// watchResident stops the work, and then the process, as they near the ceiling.
// It allocates nothing, or the collector could hold it up when it is most needed.
func (w *memoryWatch) watchResident() {
	statm, err := os.Open("/proc/self/statm")
	if err != nil {
		return
	}
	defer func() { _ = statm.Close() }()

	buffer := make([]byte, 128)
	for !w.ended.Load() {
		n, _ := statm.ReadAt(buffer, 0) // It always reaches the end.
		resident := residentPages(buffer[:n]) * int64(os.Getpagesize())
		previous := w.resident.Swap(resident)

		share := float64(resident) / w.ceiling
		if share > exitShare {
			w.guard.exit(w.exceeded)
		}
		if share > stopShare && resident > previous {
			w.guard.stop(w.exceeded)
		}

		time.Sleep(w.pause())
	}
}

// residentPages returns the second number of /proc/self/statm.
func residentPages(statm []byte) (pages int64) {
	_, rest, _ := bytes.Cut(statm, []byte(" "))
	digits, _, _ := bytes.Cut(rest, []byte(" "))
	for _, digit := range digits {
		pages = 10*pages + int64(digit-'0')
	}
	return pages
}

// pause returns how long the process needs at least to come near the ceiling, within reason.
func (w *memoryWatch) pause() time.Duration {
	const (
		bytesPerSecond = 20e9 // The fastest that the process is taken to grow.
		minSeconds     = 0.001
		maxSeconds     = 1
	)

	seconds := (stopShare*w.ceiling - float64(w.resident.Load())) / bytesPerSecond
	return time.Duration(min(max(seconds, minSeconds), maxSeconds) * float64(time.Second))
}

// paceCollector has Go collect its garbage in time to fit beside what DuckDB holds.
func (w *memoryWatch) paceCollector() {
	const pausesPerCheck = 5

	initial := float64(debug.SetMemoryLimit(-1)) // GOMEMLIMIT may be lower than the room.
	leastChange := w.ceiling / 50                // A change stops the world, so a small one is skipped.

	current := initial
	for !w.ended.Load() {
		room := w.roomForGo()
		if room < initial && math.Abs(room-current) > leastChange {
			current = room
			debug.SetMemoryLimit(int64(room))
		}

		time.Sleep(pausesPerCheck * w.pause())
	}
}

// roomForGo returns the bytes that Go may hold beside the rest of the process.
func (w *memoryWatch) roomForGo() float64 {
	resident := w.resident.Load()
	if resident <= 0 {
		return w.limit
	}

	outsideGo := max(float64(resident)-goBytes(), 0)
	leastRoom := w.ceiling / 10
	return max(collectShare*w.ceiling-outsideGo, leastRoom)
}

// goBytes returns the memory that counts towards Go's own limit.
func goBytes() float64 {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return float64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}
