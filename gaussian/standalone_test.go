package gaussian_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// standalone lists the folders of the packages that another module can use without the engine.
var standalone = []string{"../gaussian", "../tmvn"}

// goList returns the words that go list prints, with cgo on ("1") or off ("0").
func goList(t *testing.T, cgo string, args ...string) []string {
	t.Helper()
	command := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...)
	command.Env = append(os.Environ(), "CGO_ENABLED="+cgo)
	command.Stderr = os.Stderr

	out, err := command.Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.Fields(string(out))
}

func TestStandalonePackagesNeedNoEngineAndNoCgo(t *testing.T) {
	const module = "github.com/abmq/abmq/"
	allowed := []string{module + "gaussian", module + "tmvn", module + "internal/numeric/order"}

	imports := append([]string{"-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}"}, standalone...)
	for _, name := range goList(t, "0", imports...) {
		if !slices.Contains(allowed, name) && !strings.HasPrefix(name, "gonum.org/") {
			t.Errorf("%s is linked", name)
		}
	}

	withCgo := append([]string{"-deps", "-f", "{{if .CgoFiles}}{{.ImportPath}}{{end}}"}, standalone...)
	if names := goList(t, "1", withCgo...); len(names) > 0 {
		t.Errorf("%v use cgo", names)
	}
}

func TestStandaloneSignaturesUseOwnAndStandardTypes(t *testing.T) {
	for _, folder := range standalone {
		for _, name := range goList(t, "0", "-f", `{{join .GoFiles " "}}`, folder) {
			file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(folder, name), nil, 0)
			if err != nil {
				t.Fatal(err)
			}
			for _, foreign := range foreignExports(file) {
				t.Errorf("%s/%s exports %s", folder, name, foreign)
			}
		}
	}
}

// foreignExports returns the names from outside the standard library that the file's exported declarations mention.
func foreignExports(file *ast.File) (names []string) {
	foreign := map[string]bool{}
	for _, spec := range file.Imports {
		imported := strings.Trim(spec.Path.Value, `"`)
		foreign[path.Base(imported)] = strings.Contains(imported, ".")
	}

	ast.FileExports(file)
	ast.Inspect(file, func(n ast.Node) bool {
		if selector, ok := n.(*ast.SelectorExpr); ok {
			if from, ok := selector.X.(*ast.Ident); ok && foreign[from.Name] {
				names = append(names, from.Name+"."+selector.Sel.Name)
			}
		}
		_, isBody := n.(*ast.BlockStmt)
		return !isBody
	})
	return names
}
