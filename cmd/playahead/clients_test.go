//go:build unix

package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/testkit/mediatest"
)

// asProgram makes the test binary act as the program, so that tests can signal it and read its exit status.
const asProgram = "PLAYAHEAD_TEST_AS_PROGRAM"

func init() {
	if os.Getenv(asProgram) != "" {
		main()
		os.Exit(0)
	}
}

// A process is a run of the program with a token secret in its environment.
type process struct {
	*exec.Cmd
	t      *testing.T
	stdout *os.File
	stderr bytes.Buffer
}

func startProgram(t *testing.T, args ...string) *process {
	t.Helper()
	p := &process{Cmd: exec.CommandContext(t.Context(), os.Args[0], args...), t: t}
	reader, writer, err := os.Pipe()
	if err == nil {
		defer writer.Close()
		p.Env = append(os.Environ(), asProgram+"=1", "PLAYAHEAD_TOKEN_SECRET="+strings.Repeat("s", 32))
		p.stdout, p.Stdout, p.Stderr = reader, writer, &p.stderr
		err = p.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.Wait(); reader.Close() })
	return p
}

func (p *process) line() string {
	line, _ := bufio.NewReader(p.stdout).ReadString('\n')
	return strings.TrimSpace(line)
}

func (p *process) wantEnd(status int, words string) {
	p.t.Helper()
	_ = p.Wait()
	if p.ProcessState.ExitCode() != status || !strings.Contains(p.stderr.String(), words) {
		p.t.Errorf("%v, want status %d and %q:\n%s", p.ProcessState, status, words, &p.stderr)
	}
}

func TestTheClientCommandsAgainstAServerThatDemandsTokens(t *testing.T) {
	server := startProgram(t, "serve", "--listen", "127.0.0.1:0", "--log-level", "debug")
	watch := strings.TrimPrefix(server.line(), "Watch at ")
	link := startProgram(t, "token", "demo", "--url", watch).line()
	token, isLink := strings.CutPrefix(link, watch+"#token=")
	if !isLink {
		t.Fatalf("the link is %q", link)
	}
	wantPlayable := func(t *testing.T, path string) {
		data, err := os.ReadFile(path)
		if got := mediatest.ReadReceived(t, data); err != nil || len(got.Video) == 0 || len(got.Audio) == 0 {
			t.Errorf("%d pictures and %d audio frames, %v", len(got.Video), len(got.Audio), err)
		}
	}
	recordUntil := func(t *testing.T, path string, signal os.Signal) *process {
		p := startProgram(t, "record", watch, "--token", token, "-o", path, "--duration", "30s")
		for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
			if data, _ := os.ReadFile(path); bytes.Count(data, []byte("moof")) >= 4 {
				break
			}
		}
		if err := p.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		return p
	}
	for name, test := range map[string]func(t *testing.T, path string){
		"a duration ends a recording": func(t *testing.T, path string) {
			startProgram(t, "record", link, "-o", path, "--duration", "1s").wantEnd(0, "Recorded 1s")
			wantPlayable(t, path)
			startProgram(t, "record", link, "-o", path).wantEnd(1, "give --overwrite")
		},
		"Ctrl-C ends a recording": func(t *testing.T, path string) {
			recordUntil(t, path, os.Interrupt).wantEnd(0, "Recorded")
			wantPlayable(t, path)
		},
		"a killed recording plays": func(t *testing.T, path string) {
			recordUntil(t, path, os.Kill).wantEnd(-1, "")
			wantPlayable(t, path)
		},
		"a player that is closed ends a recording": func(t *testing.T, _ string) {
			mediatest.NeedFFmpeg(t)
			p, player := startProgram(t, "record", link, "-o", "-"), exec.CommandContext(t.Context(), "ffmpeg", strings.Fields("-v error -i - -frames:v 5 -an -f framecrc -")...)
			player.Stdin = p.stdout
			if out, err := player.CombinedOutput(); err != nil || strings.Count(string(out), "\n0,") != 5 {
				t.Errorf("ffmpeg: %v\n%s", err, out)
			}
			p.stdout.Close()
			p.wantEnd(0, "standard output")
		},
		"a bad token is explained": func(t *testing.T, path string) {
			startProgram(t, "record", watch, "-o", path).wantEnd(1, "needs a token")
			startProgram(t, "load", link[:len(link)-5]).wantEnd(1, "whole link was copied")
		},
		"a load run prints JSON": func(t *testing.T, _ string) {
			p := startProgram(t, "load", link, "--viewers", "2", "--duration", "1s", "--no-feedback", "--json")
			var report struct{ Viewers, ThroughputBps int }
			if err := json.Unmarshal([]byte(p.line()), &report); err != nil || report.Viewers != 2 || report.ThroughputBps == 0 {
				t.Errorf("got %+v, %v", report, err)
			}
			p.wantEnd(0, "")
		},
	} {
		t.Run(name, func(t *testing.T) { test(t, filepath.Join(t.TempDir(), "out.mp4")) })
	}
	if err := server.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	server.wantEnd(0, "")
	if strings.Contains(server.stderr.String(), token[len(token)-20:len(token)-5]) {
		t.Errorf("the log has the token:\n%s", &server.stderr)
	}
}

func TestAnEmptySecretDoesNotOpenTheServer(t *testing.T) {
	startProgram(t, "serve", "--listen", "127.0.0.1:0", "--token-secret", "").wantEnd(80, "the token secret is empty")
}
