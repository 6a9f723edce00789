package ingest

import (
	"cmp"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Globs are written in DuckDB's notation, since a view stores them. They leave out what Spark and its like keep beside
// the data, such as _SUCCESS, _temporary and .crc files.
const (
	// dataName matches the name of a file or folder that holds data.
	dataName = "[!_.]*"
	// underscorePartition matches the folders that hold data though dataName does not match them, as _day=1 does.
	underscorePartition = "_*=*"
	anyDepth            = "**"

	maxFolderDepth = 16
)

// tableFormats names the formats whose folders keep deleted and replaced rows, by a glob that only they match.
var tableFormats = [][2]string{
	{"Delta Lake", "_delta_log"}, {"Hudi", ".hoodie"}, {"Iceberg", "metadata/*.metadata.json"},
}

// folderGlob returns the glob of just this folder, with a slash at its end unless it is empty.
func folderGlob(folder string) string {
	if folder == "" {
		return ""
	}
	escaped := globEscaper.Replace(strings.TrimSuffix(filepath.ToSlash(folder), "/"))
	return strings.ReplaceAll(escaped, `\`, `\\`) + "/"
}

// matches returns the files and the folders that a glob without anyDepth matches.
func matches(glob string) (files, folders []string) {
	glob = strings.TrimSuffix(strings.ReplaceAll(glob, "[!", "[^"), "/")
	found, _ := filepath.Glob(filepath.FromSlash(glob)) // A malformed pattern matches nothing.

	for _, path := range found {
		switch {
		case isHidden(path) && !isHidden(glob): // As in a shell, * leaves out such files as macOS's ._x.csv.
		case isFolder(path):
			folders = append(folders, path)
		default:
			files = append(files, path)
		}
	}
	return files, folders
}

// findMatches lists the files that a glob matches below a folder, and those in the folders that it matches.
func findMatches(root, wild string) (fileSet, error) {
	glob := folderGlob(root) + skipLeftovers(wild)
	root = cmp.Or(root, ".")

	if above, below, deep := strings.Cut(glob, anyDepth+"/"); deep {
		return findAtAnyDepth(root, above, below)
	}
	if above, deep := strings.CutSuffix(glob, "/"+anyDepth); deep {
		return findInFolders(root, above+"/")
	}

	files, folders := matches(glob)
	set := fileSet{root: root, globs: []string{glob}, files: files}
	if len(folders) == 0 {
		return set, nil
	}

	inside, err := findInFolders(folders[0], strings.TrimSuffix(glob, "/")+"/")
	set.globs = append(set.globs, inside.globs...)
	set.files = slices.Sorted(slices.Values(append(set.files, inside.files...)))
	set.others = inside.others
	return set, err
}

// skipLeftovers narrows each * that stands for a whole name, or for all of it but the extension.
func skipLeftovers(glob string) string {
	names := strings.Split(glob, "/")
	for i, name := range names {
		switch {
		case name == "*":
			names[i] = dataName
		case strings.HasPrefix(name, "*."):
			names[i] = "[!.]" + name
		}
	}
	return strings.Join(names, "/")
}

// findAtAnyDepth lists the files of the glob above**/below.
func findAtAnyDepth(root, above, below string) (fileSet, error) {
	levels, err := folderLevels(root, above)
	if err != nil {
		return fileSet{}, err
	}

	set := fileSet{root: root}
	set.add(levels, below)
	return set, checkDistinct(set.files)
}

// add adds the files of this name, which may have wildcards, in each of the levels.
func (set *fileSet) add(levels []string, name string) {
	for _, level := range levels {
		files, _ := matches(level + name)
		set.globs = append(set.globs, level+name)
		set.files = append(set.files, files...)
	}
	slices.Sort(set.files)
}

// folderLevels returns globs, each with its slash, that together match some folders and all those below them. They do
// not overlap. anyDepth would also match _temporary, so it only starts two levels below the deepest folder of today:
//
//	lake/  lake/[!_.]*/  lake/[!_.]*/[!_.]*/**/
func folderLevels(root, top string) ([]string, error) {
	levels := []string{top}
	var toCome []string

	for i := 0; i < len(levels); i++ { // The list grows as it is read.
		level := levels[i]
		if strings.Count(level[len(top):], "/") > maxFolderDepth {
			return nil, dataError("%s has folders more than %d deep, or a link to itself: name its files by a glob",
				root, maxFolderDepth)
		}

		if _, folders := matches(level + underscorePartition); len(folders) > 0 {
			levels = append(levels, level+underscorePartition+"/")
		}

		next := level + dataName + "/"
		if _, folders := matches(next); len(folders) > 0 {
			levels = append(levels, next)
		} else {
			toCome = append(toCome, next, next+dataName+"/"+anyDepth+"/")
		}
	}
	return append(levels, toCome...), nil
}

// findInFolders lists the Parquet files at any depth in the folders that the glob top matches. root is one of those.
func findInFolders(root, top string) (fileSet, error) {
	levels, err := folderLevels(root, top)
	if err != nil {
		return fileSet{}, err
	}
	if err := checkPlainFolder(root, levels); err != nil {
		return fileSet{}, err
	}

	all := fileSet{root: root}
	all.add(levels, dataName)
	extensions := parquetExtensions(all.files)
	if len(extensions) == 0 {
		return fileSet{}, dataError("%s is a folder without Parquet files: name its files, as in %s",
			root, filepath.Join(root, "*.csv"))
	}
	if slices.Contains(extensions, "") { // No glob tells those from other files.
		return all, checkDistinct(all.files)
	}

	set := fileSet{root: root}
	for _, extension := range extensions {
		set.add(levels, dataName+globEscaper.Replace(extension))
	}
	set.others = slices.DeleteFunc(all.files, func(file string) bool {
		return slices.Contains(extensions, filepath.Ext(file))
	})
	return set, checkDistinct(set.files)
}

// checkPlainFolder returns an error if only a log could tell which files of the folders count.
func checkPlainFolder(root string, levels []string) error {
	for _, format := range tableFormats {
		for _, level := range levels {
			if files, folders := matches(level + format[1]); len(files)+len(folders) > 0 {
				return dataError("%s holds a table of %s, whose files may have rows that were deleted or replaced: "+
					"export the table as plain Parquet", root, format[0])
			}
		}
	}
	return nil
}

// parquetExtensions returns those that Parquet files have among some files. Hive gives them none.
func parquetExtensions(files []string) []string {
	var extensions []string
	for _, file := range files {
		extension := filepath.Ext(file)
		if !slices.Contains(extensions, extension) && isParquet(file) {
			extensions = append(extensions, extension)
		}
	}
	return extensions
}

// isParquet reports whether a file has the extension of Parquet, or begins as such a file does.
func isParquet(path string) bool {
	if strings.EqualFold(filepath.Ext(path), ".parquet") {
		return true
	}
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() { // To open a pipe is to wait.
		return false
	}

	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = f.Close() }() // It is only read.

	head, _ := io.ReadAll(io.LimitReader(f, int64(len(parquetMagic))))
	return string(head) == parquetMagic
}

// checkDistinct returns an error if a file is listed twice, also through a link, since its rows would count twice.
func checkDistinct(files []string) error {
	seen := map[string]string{}
	for _, file := range files {
		target, err := filepath.EvalSymlinks(file)
		if err != nil { // Reading it will report that.
			continue
		}

		if other, twice := seen[target]; twice {
			return dataError("%s and %s are the same file, whose rows would count twice: "+
				"name each file once, by a glob if need be", other, file)
		}
		seen[target] = file
	}
	return nil
}
