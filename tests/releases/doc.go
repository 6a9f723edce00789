// Package releases checks that what earlier releases gave their users still works.
//
// The tests open the databases under testdata, which those releases wrote, and compare the present answers with the
// recorded ones. Start at databases_test.go. The script testdata/record adds the databases of another release.
//
// The folder api holds the exported Go API of the last release. `make test-api` compares the present API with it,
// and `make api-snapshot` replaces it at a release.
package releases
