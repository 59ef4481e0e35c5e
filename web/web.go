// Package web holds the built player and its pages, for the server to serve.
package web

import (
	"embed"
	"io/fs"
)

//go:embed dist
var dist embed.FS

// Files returns what `npm run build` made: the pages, their scripts and styles, and the gzipped WASM.
func Files() fs.FS {
	files, err := fs.Sub(dist, "dist")
	if err != nil {
		panic(err) // Sub fails only on a malformed name.
	}
	return files
}
