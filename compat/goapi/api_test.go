package goapi

import (
	"flag"
	"fmt"
	"go/ast"
	"go/format"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
)

const module = "github.com/playahead/playahead"

// publicPackages are those that a new release records.
var publicPackages = []string{"catalog", "locmaf", "locmaf/cmaf", "mmf", "server", "web"}

var record = flag.String("record", "", "write the Go API of a new release to this folder of ../testdata")

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestTheReleasedGoAPIIsKept(t *testing.T) {
	today := compiledPackages(t)
	if *record != "" {
		recordAPI(t, today)
	}
	entries, err := os.ReadDir("../testdata")
	check(t, err)
	releases := slices.DeleteFunc(entries, func(entry os.DirEntry) bool { return !entry.IsDir() })
	if len(releases) == 0 {
		t.Fatal("testdata has no release")
	}
	for _, release := range releases {
		t.Run(release.Name(), func(t *testing.T) { expectKept(t, release.Name(), today) })
	}
}

func apiDir(release string) string { return filepath.Join("..", "testdata", release, "api") }

// expectKept checks each package of a release. The file locmaf.cmaf.txt holds the package locmaf/cmaf.
func expectKept(t *testing.T, release string, today types.Importer) {
	files, err := os.ReadDir(apiDir(release))
	check(t, err)
	for _, file := range files {
		source, err := os.ReadFile(filepath.Join(apiDir(release), file.Name()))
		check(t, err)
		path := module + "/" + strings.ReplaceAll(strings.TrimSuffix(file.Name(), ".txt"), ".", "/")
		current, err := today.Import(path)
		check(t, err)
		for _, change := range breakingChanges(typeCheck(t, path, string(source), today), current) {
			t.Errorf("%s: %s", path, change)
		}
	}
}

func TestOnlyAdditionsToAnAPIPass(t *testing.T) {
	const source = "package p; const C = 1; type T struct{ A int; b bool }; func (*T) M(int) {}; func F() (t T) { return }"
	released := typeCheck(t, "p", declarations(t, typeCheck(t, "p", source, nil)), nil)
	for _, c := range []struct {
		name, from, to string
		breaks         bool
	}{
		{"a new function", "const", "func G() {}; const", false},
		{"a new field", "A int", "A, B int", false},
		{"another private field", "b bool", "c string", false},
		{"a renamed function", "F()", "G()", true},
		{"a removed field", "A int;", "", true},
		{"another parameter", "M(int)", "M(int64)", true},
		{"another value", "C = 1", "C = 2", true},
		{"a type that cannot be compared", "b bool", "b []bool", true},
	} {
		changes := breakingChanges(released, typeCheck(t, "p", strings.Replace(source, c.from, c.to, 1), nil))
		if (len(changes) > 0) != c.breaks {
			t.Errorf("%s: the breaking changes are %q", c.name, changes)
		}
	}
}

func breakingChanges(released, current *types.Package) (messages []string) {
	for _, change := range apidiff.Changes(released, current).Changes {
		if !change.Compatible {
			messages = append(messages, change.Message)
		}
	}
	return messages
}

// compiledPackages imports today's public packages and their dependencies.
func compiledPackages(t *testing.T) types.Importer {
	t.Helper()
	list := exec.CommandContext(t.Context(), "go", "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}")
	for _, name := range publicPackages {
		list.Args = append(list.Args, "./"+name)
	}
	list.Dir = filepath.Join("..", "..")
	list.Stderr = t.Output()
	listing, err := list.Output()
	check(t, err)
	files := map[string]string{}
	for line := range strings.Lines(string(listing)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		files[path] = file
	}
	return importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		if files[path] == "" {
			return nil, fmt.Errorf("%s is neither a public package nor imported by one", path)
		}
		return os.Open(files[path])
	})
}

func typeCheck(t *testing.T, path, source string, imports types.Importer) *types.Package {
	t.Helper()
	positions := token.NewFileSet()
	file, err := parser.ParseFile(positions, path, source, 0)
	check(t, err)
	config := types.Config{Importer: imports, IgnoreFuncBodies: true}
	checked, err := config.Check(path, positions, []*ast.File{file}, nil)
	check(t, err)
	return checked
}

// recordAPI saves each public package as text, because export data has the
// paths of the machine that made it, and a format that changes with Go.
func recordAPI(t *testing.T, today types.Importer) {
	t.Helper()
	// This fails for a release that has been recorded, which must not change.
	check(t, os.Mkdir(apiDir(*record), 0o755))
	for _, name := range publicPackages {
		current, err := today.Import(module + "/" + name)
		check(t, err)
		source := declarations(t, current)
		omitted := apidiff.Changes(typeCheck(t, current.Path(), source, today), current)
		if len(omitted.Changes) > 0 {
			t.Fatalf("the declarations of %s are not its whole API:\n%s", name, omitted)
		}
		path := filepath.Join(apiDir(*record), strings.ReplaceAll(name, "/", ".")+".txt")
		check(t, os.WriteFile(path, []byte(source), 0o644))
	}
}

// declarations returns a package's exported declarations as Go source without bodies.
func declarations(t *testing.T, p *types.Package) string {
	t.Helper()
	imports := map[string]bool{}
	qualify := func(other *types.Package) string {
		if other == p {
			return ""
		}
		imports[other.Path()] = true
		return other.Name()
	}
	var body strings.Builder
	for _, name := range p.Scope().Names() {
		object := p.Scope().Lookup(name)
		if object.Exported() {
			fmt.Fprintln(&body, declaration(object, qualify))
		}
	}
	head := "package " + p.Name() + "\n"
	for _, path := range slices.Sorted(maps.Keys(imports)) {
		head += fmt.Sprintf("import %q\n", path)
	}
	source, err := format.Source([]byte(head + body.String()))
	check(t, err)
	return string(source)
}

func declaration(object types.Object, qualify types.Qualifier) string {
	switch object := object.(type) {
	case *types.Const:
		kind := types.TypeString(object.Type(), qualify)
		if strings.HasPrefix(kind, "untyped ") {
			kind = ""
		}
		return fmt.Sprintf("const %s %s = %s", object.Name(), kind, object.Val().ExactString())
	case *types.Func:
		return "func " + object.Name() + signature(object, qualify)
	case *types.TypeName:
		if !object.IsAlias() {
			return typeDeclaration(object.Type().(*types.Named), qualify)
		}
	}
	return types.ObjectString(object, qualify)
}

func typeDeclaration(named *types.Named, qualify types.Qualifier) string {
	var definition string
	structure, isStruct := named.Underlying().(*types.Struct)
	if isStruct {
		definition = exportedFields(structure, qualify)
	} else {
		definition = types.TypeString(named.Underlying(), qualify)
	}
	text := fmt.Sprintf("type %s %s\n", named.Obj().Name(), definition)
	for method := range named.Methods() {
		if method.Exported() {
			receiver := types.TypeString(method.Signature().Recv().Type(), qualify)
			text += fmt.Sprintf("func (%s) %s%s\n", receiver, method.Name(), signature(method, qualify))
		}
	}
	return text
}

// signature leaves out the names of results, as the compiler makes up some that are not Go.
func signature(function *types.Func, qualify types.Qualifier) string {
	s := function.Signature()
	var results []*types.Var
	for result := range s.Results().Variables() {
		results = append(results, types.NewParam(token.NoPos, nil, "", result.Type()))
	}
	unnamed := types.NewSignatureType(nil, nil, nil, s.Params(), types.NewTuple(results...), s.Variadic())
	return strings.TrimPrefix(types.TypeString(unnamed, qualify), "func")
}

// exportedFields keeps one effect of the private fields: whether the struct can be compared.
func exportedFields(structure *types.Struct, qualify types.Qualifier) string {
	text := "struct {\n"
	canCompare := true
	for field := range structure.Fields() {
		switch {
		case !field.Exported():
			canCompare = canCompare && types.Comparable(field.Type())
		case field.Embedded():
			text += types.TypeString(field.Type(), qualify) + "\n"
		default:
			text += field.Name() + " " + types.TypeString(field.Type(), qualify) + "\n"
		}
	}
	if !canCompare {
		text += "_ [0]func()\n"
	}
	return text + "}"
}
