package ingest

import (
	"context"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

// partition is a column whose values are in the names of folders, as in year=2024.
type partition struct {
	// key is its name as the folders spell it, and name is that without its percent escapes.
	key, name string
	partitionType
	// paths holds one file for each of its folders.
	paths map[string]string
}

var partitionFolder = regexp.MustCompile(`^([^=]+)=`)

// partitionType is a type of partitions. It is chosen if all values match suggests, and later ones must match accepts.
type partitionType struct{ sqlType, suggests, accepts string }

const (
	folderDate      = `\d{4}-\d\d-\d\d`
	folderTimestamp = folderDate + `([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?`
	// nullSpellings are the values that are NULL in a partition that is not text.
	nullSpellings = `('', 'NULL', 'null')`
)

// partitionTypes lists them in the order of preference, but for text. Codes with leading zeros stay text.
var partitionTypes = []partitionType{
	{"BIGINT", `-?(0|[1-9]\d*)`, `-?\d+`},
	{"DATE", folderDate, folderDate},
	{"TIMESTAMP", folderTimestamp, folderTimestamp},
}

func findPartition(partitions []*partition, name string) *partition {
	i := slices.IndexFunc(partitions, func(p *partition) bool { return strings.EqualFold(p.name, name) })
	if i < 0 {
		return nil
	}
	return partitions[i]
}

// findPartitions gives the sources the columns of their folders, and finds the types of those.
func (l *loader) findPartitions(ctx context.Context, sets []fileSet) error {
	above := depthAbovePartitions(sets)
	for _, s := range l.sources {
		folders := splitFolder(filepath.Dir(s.name))
		for _, folder := range folders[min(above, len(folders)):] {
			l.addPartition(s, folder)
		}
	}

	for _, p := range l.partitions {
		if err := l.typePartition(ctx, p); err != nil {
			return dataError("cannot read the names of the folders %s=: %s", p.key, fault.FirstLine(err))
		}
		if slices.ContainsFunc(l.sources, func(s *source) bool { return !s.stores(p.name) }) {
			l.note("column %q (%s) comes from the names of the folders %s=", p.name, p.sqlType, p.key)
		}
	}
	return nil
}

func splitFolder(folder string) []string {
	return strings.Split(strings.TrimSuffix(filepath.ToSlash(absolute(folder)), "/"), "/")
}

// depthAbovePartitions counts the folders of a path that only say where the data lies. They end at the folder that
// holds all sets, or before it if that is a partition itself: of /env=prod/lake/year=2024, only year is a column.
func depthAbovePartitions(sets []fileSet) int {
	common := splitFolder(sets[0].root)
	for _, set := range sets[1:] {
		folders := splitFolder(set.root)
		for len(common) > len(folders) || !slices.Equal(common, folders[:len(common)]) {
			common = common[:len(common)-1]
		}
	}

	depth := len(common)
	for depth > 0 && partitionFolder.MatchString(common[depth-1]) {
		depth--
	}
	return depth
}

// addPartition notes a folder of the source, if its name gives a column.
func (l *loader) addPartition(s *source, folder string) {
	match := partitionFolder.FindStringSubmatch(folder)
	if match == nil {
		return
	}

	key := match[1]
	name, err := url.PathUnescape(key)
	if err != nil {
		name = key
	}

	p := findPartition(l.partitions, name)
	if p == nil {
		p = &partition{key: key, name: name, paths: map[string]string{}}
		l.partitions = append(l.partitions, p)
	}
	p.paths[folder] = absolute(s.name)

	if !slices.Contains(s.partitions, p) {
		s.partitions = append(s.partitions, p)
	}
}

// typePartition gives a partition the first type that takes all its values.
func (l *loader) typePartition(ctx context.Context, p *partition) error {
	var paths, tests []string
	for _, path := range p.paths {
		paths = append(paths, path)
	}
	for _, t := range partitionTypes {
		tests = append(tests, fmt.Sprintf("bool_and(regexp_full_match(v, %s) AND TRY_CAST(v AS %s) IS NOT NULL)",
			backend.String(t.suggests), t.sqlType))
	}

	const query = "SELECT %s FROM (SELECT %s AS v FROM unnest(%s) u(path)) WHERE v NOT IN " + nullSpellings
	rows, err := l.query(ctx, fmt.Sprintf(query, strings.Join(tests, ", "), p.textSQL("path"), stringsSQL(paths)))
	if err != nil {
		return err
	}

	p.sqlType = "VARCHAR"
	if i := slices.Index(rows[0], "true"); i >= 0 {
		p.partitionType = partitionTypes[i]
	}
	return nil
}

// textSQL is the partition's value as text, given the SQL of a file's path. It is NULL if the path has no such folder,
// or the one by which writers spell NULL. Unlike in a URL, a + is no space.
func (p *partition) textSQL(path string) string {
	const value = `url_decode(replace(nullif(regexp_extract_all(%s, %s, 1)[-1], '__HIVE_DEFAULT_PARTITION__'), ` +
		`'+', '%%2B'))`

	separators := "/"
	if filepath.Separator != '/' {
		separators = `/\\`
	}
	folder := fmt.Sprintf(`(?i)[%[1]s]%[2]s=([^%[1]s]*)[%[1]s]`, separators, regexp.QuoteMeta(p.key))
	return fmt.Sprintf(value, path, backend.String(folder))
}

// valueSQL is textSQL in the partition's type. A cast alone would round the name of a later folder year=1.5, so one
// that does not fit is cast with its key, which fails. A call of error() would keep filters from skipping files.
func (p *partition) valueSQL(path string) string {
	text := p.textSQL(path)
	if p.accepts == "" {
		return text
	}

	const value = "CAST(CASE WHEN regexp_full_match(%[1]s, %[2]s) THEN %[1]s " +
		"WHEN %[1]s NOT IN " + nullSpellings + " THEN %[3]s || %[1]s END AS %[4]s)"
	return fmt.Sprintf(value, text, backend.String(p.accepts), backend.String("the folder "+p.key+"="), p.sqlType)
}
