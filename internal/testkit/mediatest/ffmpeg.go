package mediatest

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// FFmpeg runs ffmpeg in dir with arguments that are split at white space, and
// returns its output. Anything that it complains about fails the test. Where
// ffmpeg is absent the test is skipped, or fails when CI=true.
func FFmpeg(t testing.TB, dir, arguments string) []byte {
	t.Helper()
	out, complaints := runFFmpeg(t, dir, strings.Fields(arguments))
	if complaints != "" {
		t.Fatalf("ffmpeg %s:\n%s", arguments, complaints)
	}
	return out
}

// NeedFFmpeg skips the test where ffmpeg is absent, or fails it when CI=true.
func NeedFFmpeg(t testing.TB) {
	t.Helper()
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatalf("ffmpeg is required in CI: %v", err)
		}
		t.Skipf("this test needs ffmpeg: %v", err)
	}
}

func runFFmpeg(t testing.TB, dir string, arguments []string) (out []byte, complaints string) {
	t.Helper()
	NeedFFmpeg(t)
	cmd := exec.CommandContext(t.Context(), "ffmpeg", append([]string{"-nostdin", "-v", "error", "-y"}, arguments...)...)
	var stderr bytes.Buffer
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("ffmpeg %s: %v\n%s", strings.Join(arguments, " "), err, &stderr)
	}
	return out, stderr.String()
}
