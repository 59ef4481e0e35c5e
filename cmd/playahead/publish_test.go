//go:build unix

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/testkit/mediatest"
)

func TestPublishSendsAFolderThatCanBeRecorded(t *testing.T) {
	const clip = "../../internal/source/demo/clip"
	server := startProgram(t, "serve", "--listen", "127.0.0.1:0", "--publish-key", "sesame")
	watch := strings.TrimSuffix(strings.TrimPrefix(server.line(), "Watch at "), "demo") + "film"

	startProgram(t, "publish", watch, clip, "--key", "wrong").wantEnd(1, "publish key is missing or wrong")
	startProgram(t, "publish", watch, "absent.mp4").wantEnd(1, "absent.mp4")
	startProgram(t, "publish", watch, "-").wantEnd(1, "playahead:")
	startProgram(t, "publish", "film", clip).wantEnd(1, "give a watch URL")

	publisher := startProgram(t, "publish", watch+"?key=sesame", clip)
	if line := publisher.line(); line != "Publishing "+watch {
		t.Fatalf("it printed %q", line)
	}
	path := filepath.Join(t.TempDir(), "film.mp4")
	startProgram(t, "record", startProgram(t, "token", "film", "--url", watch).line(), "-o", path, "--duration", "1s").wantEnd(0, "Recorded 1s")
	data, err := os.ReadFile(path)
	if got := mediatest.ReadReceived(t, data); err != nil || len(got.Video) == 0 || len(got.Audio) == 0 {
		t.Errorf("%d pictures and %d audio frames, %v", len(got.Video), len(got.Audio), err)
	}

	for _, p := range []*process{publisher, server} {
		if err := p.Process.Signal(os.Interrupt); err != nil {
			t.Fatal(err)
		}
		p.wantEnd(0, "")
		if strings.Contains(p.stderr.String(), "sesame") {
			t.Errorf("the key is in a log:\n%s", &p.stderr)
		}
	}
	server.wantEnd(0, `msg="the broadcast has ended"`)
}
