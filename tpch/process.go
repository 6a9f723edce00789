package tpch

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"time"

	"github.com/abmq/abmq/internal/fault"
)

// barePackage is the source of the program that abmq's commands are held against.
const barePackage = "github.com/abmq/abmq/tpch/internal/bare"

// program is an executable, with the variables that it gets beside those of this process.
type program struct {
	path string
	env  []string
}

// withCache returns abmq with a folder for its cache, or with none if that is "off".
func (p program) withCache(folder string) program {
	return program{path: p.path, env: []string{"ABMQ_CACHE=" + folder}}
}

// output runs the program, and returns what it prints.
func (p program) output(ctx context.Context, args ...string) ([]byte, error) {
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, p.path, args...)
	cmd.Env = append(os.Environ(), p.env...)
	cmd.Stderr = &complaints

	printed, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w: %s", filepath.Base(p.path), args[0], err, bytes.TrimSpace(complaints.Bytes()))
	}
	return printed, nil
}

// job returns the job of running the program, from its start to its exit.
func (p program) job(ctx context.Context, args ...string) job {
	return func() (float64, error) {
		start := time.Now()
		_, err := p.output(ctx, args...)
		return time.Since(start).Seconds(), err
	}
}

// bareProgram returns the run's Bare, or else builds it. That needs Go, and abmq's source: where this program was
// built from, or around the working folder.
func (r *run) bareProgram(ctx context.Context) (program, error) {
	if r.Bare != "" {
		return program{path: r.Bare}, nil
	}

	path := filepath.Join(r.dir, "bare.exe") // Windows needs the extension, and no other system minds it.
	args := []string{"build", "-buildvcs=false", "-o", path, barePackage}
	if _, source, _, _ := runtime.Caller(0); isFile(source) {
		args = append([]string{"-C", filepath.Dir(source)}, args...)
	}

	if _, err := (program{path: "go"}).output(ctx, args...); err != nil {
		return program{}, fault.New(fault.ErrOption, "the bare DuckDB program cannot be built (%v): "+
			"run `go build %s` in abmq's source, and name the result with --bare", err, barePackage)
	}
	return program{path: path}, nil
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}
