//go:build unix

package main

import (
	"io"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestANewcomerIsLedToTheHelp(t *testing.T) {
	for args, want := range map[string]string{"": "Usage: playahead <command>", "help": "Usage: playahead <command>", "help locmaf pack": "Usage: playahead locmaf pack"} {
		p := startProgram(t, strings.Fields(args)...)
		if out, err := io.ReadAll(p.stdout); err != nil || !strings.HasPrefix(string(out), want) {
			t.Errorf("%q printed %q, %v", args, out, err)
		}
		p.wantEnd(0, "")
	}
	startProgram(t, "recor").wantEnd(80, `did you mean "record"? (see playahead --help)`)
	startProgram(t, "locmaf", "pack").wantEnd(80, "(see playahead locmaf pack --help)")
}

func TestTextInAnErrorCannotSteerTheTerminalOrForgeALine(t *testing.T) {
	const text, escaped = "é\x1b[2J\r\nRecorded\u009b\u202e", `é\x1b[2J\r\nRecorded\u009b\u202e`
	path := filepath.Join(t.TempDir(), text)
	if err := os.WriteFile(path, []byte("no media"), 0o600); err != nil {
		t.Fatal(err)
	}
	p := startProgram(t, "locmaf", "dump", path)
	p.wantEnd(1, escaped)
	if strings.ContainsAny(strings.TrimSuffix(p.stderr.String(), "\n"), "\x1b\r\n") {
		t.Errorf("it printed %q", &p.stderr)
	}
	if got := escapeCauses(map[string]int{text: 2}); !maps.Equal(got, map[string]int{escaped: 2}) {
		t.Errorf("load would print %#v", got)
	}
}
