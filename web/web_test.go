package web_test

import (
	"bytes"
	"compress/gzip"
	"io/fs"
	"os"
	"os/exec"
	"testing"

	"github.com/playahead/playahead/web"
)

func TestDistIsBuiltFromTheCurrentSources(t *testing.T) {
	stamp := exec.CommandContext(t.Context(), "go", "run", "./internal/stamp")
	stamp.Stderr = t.Output()
	current, err := stamp.Output()
	if err != nil {
		t.Fatal(err)
	}
	if built, err := os.ReadFile("dist.sha256"); err != nil || !bytes.Equal(built, current) {
		t.Fatal("web/dist is older than its sources: run `make generate` and commit the result")
	}
}

func TestPlayerIsUnder25KBGzipped(t *testing.T) {
	script, err := fs.ReadFile(web.Files(), "playahead.js")
	if err != nil {
		t.Fatal(err)
	}
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(script) // a bytes.Buffer takes everything
	_ = w.Close()
	t.Logf("playahead.js is %d bytes gzipped", packed.Len())
	if packed.Len() >= 25_000 {
		t.Fail()
	}
}
