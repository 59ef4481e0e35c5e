package locmaf_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/sharedtest"
	"github.com/playahead/playahead/locmaf"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestVectors03ConvertBothWays(t *testing.T) {
	inits := must(filepath.Glob(filepath.Join(sharedtest.Path(t, "vectors", "locmaf-0.3"), "*", "init.mp4")))
	if len(inits) != 14 {
		t.Fatalf("found %d cases, want 14", len(inits))
	}
	for _, path := range inits {
		dir := filepath.Dir(path)
		init := must(locmaf.ParseInit(must(os.ReadFile(path))))
		o := locmaf.Options{Version: locmaf.Version03}
		decoder, encoder := must(locmaf.NewDecoder(init, o)), must(locmaf.NewEncoder(init, o))
		for _, path := range must(filepath.Glob(filepath.Join(dir, "objects", "*"))) {
			name := strings.TrimSuffix(filepath.Base(path), ".locmafobj")
			if strings.HasSuffix(name, "o000") {
				encoder.Reset()
			}
			object := must(os.ReadFile(path))
			chunk := must(decoder.Decode(object))
			if !bytes.Equal(must(chunk.AppendCMAF(nil, &init)), must(os.ReadFile(filepath.Join(dir, "canonical", name+".cmfc")))) {
				t.Errorf("%s: rebuilt differently", path)
			}
			if !bytes.Equal(must(encoder.Encode(nil, chunk)), object) {
				t.Errorf("%s: encoded differently", path)
			}
		}
	}
}
