package main

import (
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/client/record"
)

func TestProgressIsForATerminalAndNewsIsForAll(t *testing.T) {
	first := record.File{Path: "a.mp4", Duration: 61 * time.Second, Bytes: 2e6, Encrypted: true, Lost: record.Losses{Video: time.Second}}
	second := record.File{Path: "a-2.mp4", Duration: time.Second, Encrypted: true}
	for _, live := range []bool{true, false} {
		var out strings.Builder
		status := &recordStatus{to: &out, live: live}
		status.progress(first)
		status.progress(second)
		status.summarize([]record.File{first, second})
		for _, want := range []string{"is encrypted", "goes on in a-2.mp4", "Recorded 1m1s (2.0 MB) to a.mp4", "1s of its video"} {
			if strings.Count(out.String(), want) != 1 {
				t.Errorf("want %q once in %q", want, &out)
			}
		}
		if strings.Contains(out.String(), "\rRecording: 1m1s, 2.0 MB") != live {
			t.Errorf("on a terminal %v: %q", live, &out)
		}
	}
}
