package origin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/filecache"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
)

// file is the state of one file that a view reads.
//
// A file whose size or time differs has changed. A program can restore both after a rewrite, but not Changed or Inode.
// Since a copy or a chmod alters those too, the Hash then decides.
type file struct {
	Path string `json:"path"`
	Size int64  `json:"size"`
	// Modified is the time of the last write, and Changed that of the last change of any kind, in nanoseconds.
	Modified int64  `json:"modified"`
	Changed  int64  `json:"changed"`
	Inode    uint64 `json:"inode"`
	Hash     string `json:"hash"`
}

func statFile(path string) (file, error) {
	stamp, err := filecache.StampOf(path)
	return file{Path: path, Size: stamp.Size, Modified: stamp.Modified, Changed: stamp.Changed, Inode: stamp.Inode}, err
}

// listFiles returns the files that a reader would read now, in its order and without their hashes. It opens none.
func (v view) listFiles(ctx context.Context, reader syntax.Reader) ([]file, error) {
	globs := slices.Clone(reader.Globs)
	for i, glob := range globs {
		if info, err := os.Stat(glob); err == nil && info.IsDir() { // A reader takes it for all the files below.
			globs[i] = filepath.Join(glob, "**", "*."+strings.ToLower(reader.Format()))
		}
	}

	rows, err := v.engine.QueryContext(ctx, "FROM glob("+stringList(globs)+")")
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	var files []file
	for rows.Next() {
		var path string
		if err := rows.Scan(&path); err != nil {
			return nil, err
		}

		f, err := statFile(path)
		if errors.Is(err, fs.ErrNotExist) { // It has just been removed.
			continue
		}
		if err != nil {
			return nil, err
		}
		files = append(files, f)
	}
	return files, rows.Err()
}

// fileChanges is how the files of a reader differ from those that were recorded.
type fileChanges struct {
	stale string
	// old holds the recorded files in their order, with their present stamps. added holds the others.
	old, added []file
}

func (v view) compareFiles(ctx context.Context, reader syntax.Reader, then []file) (fileChanges, error) {
	listed, err := v.listFiles(ctx, reader)
	if err != nil {
		return fileChanges{stale: "the files of " + v.table.Name + " cannot be listed (" + fault.FirstLine(err) + ")"},
			ctx.Err()
	}

	present := make(map[string]file, len(listed))
	// surplus counts how much more often a file is listed than it was. Globs that overlap list it twice.
	surplus := make(map[string]int, len(listed))
	for _, f := range listed {
		present[f.Path] = f
		surplus[f.Path]++
	}

	var changes fileChanges
	var doubted []file
	for _, was := range then {
		now := present[was.Path]
		now.Hash = was.Hash
		surplus[was.Path]--

		switch {
		case surplus[was.Path] < 0:
			return fileChanges{stale: missing(was.Path)}, nil
		case now.Size != was.Size || now.Modified != was.Modified:
			return fileChanges{stale: "the file " + was.Path + " has changed"}, nil
		case now != was:
			doubted = append(doubted, now)
		}
		changes.old = append(changes.old, now)
	}

	for _, f := range listed {
		if surplus[f.Path] > 0 {
			surplus[f.Path]--
			changes.added = append(changes.added, f)
		}
	}
	changes.stale, err = v.verify(ctx, doubted)
	return changes, err
}

func missing(path string) string {
	if filepath.IsAbs(path) {
		return "the file " + path + " is missing"
	}
	return "the file " + path + " is missing from the current folder"
}

// verify names one of the files that no longer has its hash, or returns "". It reads them once for each stamp.
func (v view) verify(ctx context.Context, files []file) (string, error) {
	if len(files) == 0 {
		return "", nil
	}

	check := func() (string, error) {
		hashed, err := withHashes(ctx, files)
		for i, f := range hashed {
			if f.Hash != files[i].Hash {
				return "the file " + f.Path + " has changed", nil
			}
		}
		return "", err
	}

	stale, err := keepByFiles(ctx, v.engine, "verdict", files, check)
	if err != nil {
		return "a file of " + v.table.Name + " cannot be read (" + fault.FirstLine(err) + ")", ctx.Err()
	}
	return stale, nil
}

// keepByFiles is backend.Keep for a fact that also depends on the content of some files.
func keepByFiles[T any](
	ctx context.Context, engine *backend.Engine, fact string, files []file, find func() (T, error),
) (T, error) {
	return backend.Keep(ctx, engine, "files "+digest(fmt.Sprint(fact, files)), find)
}

// filesDigest returns one of the content of all files of a view.
func filesDigest(readers []readerState) string {
	var hashes strings.Builder
	for _, reader := range readers {
		for _, f := range reader.Files {
			hashes.WriteString(f.Hash)
		}
	}
	return digest(hashes.String())
}

// withHashes returns the files with the hashes of their content.
func withHashes(ctx context.Context, files []file) ([]file, error) {
	if err := awaitNextTick(ctx, files); err != nil {
		return nil, err
	}

	hashed := slices.Clone(files)
	buffer := make([]byte, 1<<20)
	for i, f := range files {
		hash, err := hashFile(ctx, f.Path, buffer)
		if err != nil {
			return nil, err
		}
		hashed[i].Hash = hash
	}
	return hashed, nil
}

// awaitNextTick waits until a further write to any of the files would give it another time. The clock of a file system
// moves in steps: of some milliseconds, or of up to two seconds if it shows no fractions.
func awaitNextTick(ctx context.Context, files []file) error {
	var wait time.Duration
	for _, f := range files {
		written := time.Unix(0, f.Changed)
		tick := 20 * time.Millisecond
		if written.Nanosecond() == 0 {
			tick = 2 * time.Second
		}
		wait = max(wait, min(tick, time.Until(written.Add(tick))))
	}

	select {
	case <-time.After(wait):
	case <-ctx.Done():
	}
	return ctx.Err()
}

func hashFile(ctx context.Context, path string, buffer []byte) (string, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() { // To open a pipe is to wait.
		return "", fault.New(fault.ErrData, "%s is no regular file: save its rows in one", path)
	}

	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }() // It is only read.

	hash := xxh3.New()
	for ctx.Err() == nil {
		n, err := f.Read(buffer)
		_, _ = hash.Write(buffer[:n]) // It never fails.

		if errors.Is(err, io.EOF) {
			return fmt.Sprintf("%x", hash.Sum128().Bytes()), nil
		}
		if err != nil {
			return "", err
		}
	}
	return "", ctx.Err()
}
