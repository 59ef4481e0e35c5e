package server

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/playahead/playahead/web"
)

// An asset is an embedded file, which is served gzipped to clients that accept gzip.
type asset struct {
	name           string
	etag           string
	plain, gzipped func() []byte
}

// loadAssets panics if the embedded files cannot be read, which is a fault of the build.
var loadAssets = sync.OnceValue(func() map[string]*asset {
	assets := map[string]*asset{}
	for _, entry := range must(fs.ReadDir(web.Files(), ".")) {
		content := must(fs.ReadFile(web.Files(), entry.Name()))
		name, isGzipped := strings.CutSuffix(entry.Name(), ".gz")
		sum := sha256.Sum256(content)
		a := &asset{name: name, etag: fmt.Sprintf("%x", sum[:12])}
		stored := func() []byte { return content }
		if isGzipped {
			a.gzipped, a.plain = stored, sync.OnceValue(func() []byte { return must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(content))))) })
		} else {
			a.plain, a.gzipped = stored, sync.OnceValue(func() []byte { return compress(content) })
		}
		assets[name] = a
	}
	return assets
})

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func compress(content []byte) []byte {
	var b bytes.Buffer
	w := must(gzip.NewWriterLevel(&b, gzip.BestCompression))
	must(w.Write(content))
	w.Close()
	return b.Bytes()
}

func (a *asset) isPage() bool { return path.Ext(a.name) == ".html" }

// ServeHTTP lets browsers keep the file but has them check it first, so that a
// new player is never used with an old WASM module.
func (a *asset) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Cache-Control", "no-cache")
	h.Set("Vary", "Accept-Encoding")
	h.Set("Content-Type", contentType(a.name))
	content, etag := a.plain, a.etag
	if acceptsGzip(r) {
		content, etag = a.gzipped, a.etag+"-gzip"
		h.Set("Content-Encoding", "gzip")
	}
	h.Set("ETag", `"`+etag+`"`)
	http.ServeContent(w, r, a.name, time.Time{}, bytes.NewReader(content()))
}

// contentType does not trust the system's table for modules: on Windows it can say text/plain.
func contentType(name string) string {
	if path.Ext(name) == ".js" {
		return "text/javascript; charset=utf-8"
	}
	return mime.TypeByExtension(path.Ext(name))
}

func acceptsGzip(r *http.Request) bool {
	for coding := range strings.SplitSeq(r.Header.Get("Accept-Encoding"), ",") {
		if name, quality, weighted := strings.Cut(strings.ReplaceAll(coding, " ", ""), ";q="); name == "gzip" {
			return !weighted || strings.Trim(quality, "0.") != ""
		}
	}
	return false
}
