// Command stamp prints a hash of everything that web/dist is built from. Run it
// in web. The output itself cannot be compared, as it differs between Go versions.
package main

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "stamp:", err)
		os.Exit(1)
	}
}

func run() error {
	files, err := wasmSources()
	if err != nil {
		return err
	}
	for _, root := range []string{"build.mjs", "package-lock.json", "tsconfig.json", "pages", "src"} {
		err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") && !strings.HasSuffix(path, ".test.ts") {
				files = append(files, path)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	hash := sha256.New()
	for _, path := range files {
		content, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		fmt.Fprintf(hash, "%s %x\n", filepath.Base(path), sha256.Sum256(content))
	}
	fmt.Printf("%x\n", hash.Sum(nil))
	return nil
}

// wasmSources lists this module's files that are linked into the WASM, in a fixed order.
func wasmSources() ([]string, error) {
	const format = `{{if and .Module .Module.Main}}{{range .GoFiles}}{{$.Dir}}/{{.}}{{"\n"}}{{end}}{{end}}`
	list := exec.Command("go", "list", "-deps", "-f", format, "../wasm")
	list.Env, list.Stderr = append(os.Environ(), "GOOS=wasip1", "GOARCH=wasm"), os.Stderr
	out, err := list.Output()
	files := strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' })
	slices.Sort(files)
	return files, err
}
