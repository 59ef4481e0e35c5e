//go:build unix

package main

import (
	"bufio"
	"errors"
	"io"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/alecthomas/kong"
)

func TestEveryFlagOfServeHasItsVariable(t *testing.T) {
	for _, flag := range kong.Must(&serveCmd{}).Model.Flags {
		want := "PLAYAHEAD_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		if flag.Name != "help" && (len(flag.Envs) != 1 || flag.Envs[0] != want) {
			t.Errorf("--%s has %q, want %s", flag.Name, flag.Envs, want)
		}
	}
}

// linesAfter reads one line for each prefix, skipping others, and returns what follows the prefixes.
func (p *process) linesAfter(prefixes ...string) (rests []string) {
	for lines := bufio.NewScanner(p.stdout); len(rests) < len(prefixes) && lines.Scan(); {
		if rest, is := strings.CutPrefix(lines.Text(), prefixes[len(rests)]); is {
			rests = append(rests, rest)
		}
	}
	if len(rests) < len(prefixes) {
		p.t.Fatalf("the output lacks %q", prefixes[len(rests)])
	}
	return rests
}

func get(t *testing.T, url, token string) (status int, body string) {
	t.Helper()
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func TestAServerIsQuietAboutViewersAndDrainsOnSIGTERM(t *testing.T) {
	server := startProgram(t, "serve", "--listen", "127.0.0.1:0", "--max-viewers", "2", "--pprof", "127.0.0.1:0")
	urls := server.linesAfter("Profiles are at ", "Watch at ")
	origin, _, _ := strings.Cut(urls[1], "/watch/")
	link := startProgram(t, "token", "demo", "--url", urls[1]).line()
	_, token, _ := strings.Cut(link, "#token=")

	if status, _ := get(t, urls[0]+"heap", ""); status != http.StatusOK {
		t.Errorf("a profile has status %d", status)
	}
	if status, _ := get(t, origin+"/debug/pprof/heap", ""); status != http.StatusNotFound {
		t.Errorf("on the public port it has status %d", status)
	}

	startProgram(t, "record", link, "-o", t.TempDir()+"/left.mp4", "--duration", "1s").wantEnd(0, "Recorded")
	polite, vanishing := startProgram(t, "load", link, "--viewers", "1", "--duration", "1m"), startProgram(t, "load", link, "--viewers", "1", "--duration", "1m")
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if _, sessions := get(t, origin+"/api/sessions", token); strings.Count(sessions, `"sending":["`) == 2 {
			break
		}
	}
	startProgram(t, "load", link).wantEnd(1, "all the viewers it can take")

	if err := errors.Join(vanishing.Process.Kill(), server.Process.Signal(syscall.SIGTERM)); err != nil {
		t.Fatal(err)
	}
	report, _ := io.ReadAll(polite.stdout)
	polite.wantEnd(1, "")
	if !strings.Contains(string(report)+polite.stderr.String(), "the server is going away") {
		t.Errorf("the viewer heard no GOAWAY: %s%s", report, &polite.stderr)
	}
	server.wantEnd(0, `level=WARN msg="the server is full`)
	for line := range strings.Lines(server.stderr.String()) {
		if !strings.Contains(line, "the server is full") && !strings.Contains(line, "sysctl") {
			t.Errorf("the log has %s", line)
		}
	}
}
