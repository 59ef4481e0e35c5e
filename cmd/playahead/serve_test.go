//go:build unix

package main

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

func TestServeAnswersBadInputWithOneSentence(t *testing.T) {
	dir := t.TempDir()
	page := filepath.Join(dir, "saved.mp4")
	busy, err := net.Listen("tcp", "127.0.0.1:0")
	if err == nil {
		defer busy.Close()
		err = os.WriteFile(page, []byte("<html>404</html>"), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	const clip = "../../internal/source/demo/clip"
	for words, args := range map[string][]string{
		"missing.mp4":          {"clip=" + filepath.Join(dir, "missing.mp4")},
		"saved.mp4":            {page},
		"another program has":  {"--listen", busy.Addr().String()},
		`name ".hidden"`:       {".hidden=" + clip},
		`"twice"`:              {"twice=" + clip, "twice=" + clip},
		"KID:KEY":              {"--protect", "cenc", "--content-key", "secret"},
		"no-such-document.xml": {"--protect", "cbcs", "--cpix", "no-such-document.xml"},
	} {
		p := startProgram(t, append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)
		p.wantEnd(1, words)
		if strings.Count(p.stderr.String(), "\n") != 1 {
			t.Errorf("%q gave more than a line:\n%s", args, &p.stderr)
		}
	}
}

func TestEveryServeFlagHasAVariable(t *testing.T) {
	model := kong.Must(&serveCmd{}).Model
	for _, flag := range model.Flags {
		want := "PLAYAHEAD_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		if flag != model.HelpFlag && (len(flag.Envs) != 1 || flag.Envs[0] != want) {
			t.Errorf("--%s has %v, want %s", flag.Name, flag.Envs, want)
		}
	}
}

func TestAnInputMayBeNamedAndAPathMayHaveAnEqualsSign(t *testing.T) {
	odd := filepath.Join(t.TempDir(), "crf=23.mp4")
	if err := os.WriteFile(odd, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for input, want := range map[string][2]string{"a.mp4": {"", "a.mp4"}, "n=a.mp4": {"n", "a.mp4"}, odd: {"", odd}, "n=" + odd: {"n", odd}} {
		if name, path := splitInput(input); [2]string{name, path} != want {
			t.Errorf("%s: got %q and %q", input, name, path)
		}
	}
}
