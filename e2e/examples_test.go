package e2e

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/testkit/mediatest"
)

func write(t *testing.T, dir, name, content string) {
	t.Helper()
	check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644))
}

func runIn(t *testing.T, dir, command string, args ...string) []byte {
	t.Helper()
	cmd := exec.Command(command, args...)
	cmd.Dir, cmd.Stderr = dir, t.Output()
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %v: %v\n%s", command, args, err, out)
	}
	return out
}

// examples serves a copy of the examples from another origin, pointed at a server, with the track that they need.
func examples(t *testing.T, s *server) (dir, url string) {
	t.Helper()
	dir = t.TempDir()
	files, err := os.ReadDir("../examples")
	check(t, err)
	for _, file := range files {
		text, err := os.ReadFile(filepath.Join("../examples", file.Name()))
		check(t, err)
		write(t, dir, file.Name(), strings.ReplaceAll(string(text), "127.0.0.1:4443", s.addr))
	}
	mediatest.FFmpeg(t, dir, "-f lavfi -i testsrc2=s=320x180:r=30:d=2 -c:v libx264 -movflags cmaf+delay_moov+frag_every_frame track.mp4")
	runIn(t, dir, binary, "locmaf", "pack", "track.mp4", "-o", "track.locmaf")
	site := httptest.NewServer(http.FileServer(http.Dir(dir)))
	t.Cleanup(site.Close)
	return dir, site.URL
}

const videoAdvances = "document.querySelector('video')?.getVideoPlaybackQuality().totalVideoFrames > 45"

func TestExamplesRunOnAnotherOrigin(t *testing.T) {
	t.Parallel()
	_, site := examples(t, serve(t))
	t.Run("element", func(t *testing.T) {
		p := open(t, site+"/element.html")
		p.do(probe)
		p.plays()
	})
	t.Run("player", func(t *testing.T) {
		p := open(t, site+"/player.html")
		p.until(videoAdvances)
		p.do("{ const menu = document.querySelector('select'); menu.value = 'video-216p'; menu.onchange() }")
		p.until(`document.querySelector('video').videoHeight === 216 && /^\d+ ms/.test(document.querySelector('output').value)`)
	})
	t.Run("codec", func(t *testing.T) {
		p := open(t, site+"/codec.html")
		p.until(videoAdvances + " && drawn.value === '60' && report.value !== ''")
	})
}

func TestPackageWorksInstalledOutsideTheCheckout(t *testing.T) {
	t.Parallel()
	web, err := filepath.Abs("../web")
	check(t, err)
	dir, site := examples(t, serve(t))
	tarball := strings.TrimSpace(string(runIn(t, web, "npm", "pack", "--silent", "--pack-destination", dir)))
	write(t, dir, "package.json", `{"type": "module"}`)
	runIn(t, dir, "npm", "install", "--offline", "--no-audit", "--no-fund", "./"+tarball)

	if !bytes.Equal(runIn(t, dir, "node", "codec-node.js", "track.locmaf"), runIn(t, dir, binary, "locmaf", "unpack", "track.locmaf")) {
		t.Error("Node's CMAF is not the command's")
	}
	runIn(t, dir, "node", "--input-type=module", "-e", "import 'playahead'") // as a server that renders pages does

	write(t, dir, "assets.d.ts", "declare module '*.wasm' { const url: string; export default url }")
	write(t, dir, "misuse.ts", `import { LocmafDecoder, loadCodec } from 'playahead/codec';
		import 'playahead';
		// @ts-expect-error
		new LocmafDecoder(await loadCodec(), new Uint8Array(), { version: '9' });
		// @ts-expect-error
		document.createElement('playahead-player').player.pin('smell', null);`)
	tools := filepath.Join(web, "node_modules", ".bin")
	runIn(t, dir, filepath.Join(tools, "tsc"), strings.Fields("--noEmit --strict --module nodenext --target es2022 assets.d.ts bundled.ts misuse.ts")...)

	runIn(t, dir, filepath.Join(tools, "esbuild"), strings.Fields("bundled.ts --bundle --format=esm --loader:.wasm=file --outdir=site --log-level=error")...)
	write(t, dir, "site/index.html", `<!doctype html><body><script type="module" src="bundled.js"></script>`)
	open(t, site+"/site/").until(videoAdvances)
}
