// Package style_test holds the rules of style that no linter of ours has.
package style_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"strings"
	"testing"
)

// stateChanges returns the initialisers of if and switch statements that do anything but declare variables.
func stateChanges(file *ast.File) (found []ast.Stmt) {
	for node := range ast.Preorder(file) {
		var initialiser ast.Stmt
		switch node := node.(type) {
		case *ast.IfStmt:
			initialiser = node.Init
		case *ast.SwitchStmt:
			initialiser = node.Init
		case *ast.TypeSwitchStmt:
			initialiser = node.Init
		}
		assignment, assigns := initialiser.(*ast.AssignStmt)
		if initialiser != nil && (!assigns || assignment.Tok != token.DEFINE && !setsError(assignment)) {
			found = append(found, initialiser)
		}
	}
	return found
}

// setsError reports whether an assignment is Go's idiom "if x, err = f(); err != nil".
func setsError(a *ast.AssignStmt) bool {
	last, isName := a.Lhs[len(a.Lhs)-1].(*ast.Ident)
	return isName && last.Name == "err"
}

func TestNoConditionHidesAChangeOfState(t *testing.T) {
	root, positions := os.DirFS("../../.."), token.NewFileSet()
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (entry.Name() == "node_modules" || name != "." && strings.HasPrefix(entry.Name(), ".")):
			return fs.SkipDir
		case path.Ext(name) != ".go":
			return nil
		}
		text, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(positions, name, text, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for _, change := range stateChanges(file) {
			t.Errorf("%v: do this on a line of its own, and then test", positions.Position(change.Pos()))
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestWhatCountsAsAChangeOfState(t *testing.T) {
	for statement, want := range map[string]int{
		"if x++; c {}": 1, "if a = b; c {}": 1, "if f(); c {}": 1, "switch a += b; {}": 1, "if c {} else if f(); c {}": 1,
		"if a := f(); c {}": 0, "if a, err = f(); err != nil {}": 0, "if c {}": 0,
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package p; func _() {"+statement+"}", 0)
		if err != nil {
			t.Fatal(err)
		}
		if got := len(stateChanges(file)); got != want {
			t.Errorf("%s: found %d, want %d", statement, got, want)
		}
	}
}
