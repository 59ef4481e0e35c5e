// Command playahead streams live video to browsers over Media over QUIC.
package main

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/alecthomas/kong"

	"github.com/playahead/playahead/internal/logging"
)

type cli struct {
	Serve   serveCmd   `cmd:"" help:"Serve live broadcasts to browsers."`
	Publish publishCmd `cmd:"" help:"Send a file or a live stream to a server or relay over MOQT."`
	Record  recordCmd  `cmd:"" help:"Record a broadcast as an MP4."`
	Load    loadCmd    `cmd:"" help:"Watch a broadcast as many viewers, and report how they fare."`
	Token   tokenCmd   `cmd:"" help:"Make a token for a server that has a --token-secret."`
	Locmaf  locmafCmd  `cmd:"" help:"Convert and inspect .locmaf files."`
}

func main() {
	// The server logs its own warning, which says what to do, and a client needs no large buffers.
	_ = os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true") // it fails only for a bad name
	parser := kong.Must(&cli{}, kong.Name("playahead"), kong.Description("Live video to browsers over Media over QUIC."))
	ctx, err := parser.Parse(spellHelp(os.Args[1:]))
	if usage, is := errors.AsType[*kong.ParseError](err); is {
		command := "playahead"
		if selected := usage.Context.Selected(); selected != nil {
			command = selected.FullPath()
		}
		fail(usage.ExitCode(), fmt.Errorf("%w (see %s --help)", err, command))
	}
	if err == nil {
		err = ctx.Run()
	}
	if err != nil {
		fail(1, err)
	}
}

// spellHelp turns "help COMMAND", and an empty command line, into --help.
func spellHelp(args []string) []string {
	if len(args) > 0 && args[0] != "help" {
		return args
	}
	return slices.Concat(args[min(1, len(args)):], []string{"--help"})
}

// fail prints the error and exits. The error is escaped, because it may quote a peer, a file or a file's name.
func fail(status int, err error) {
	fmt.Fprintln(os.Stderr, "playahead:", logging.Escape(err.Error()))
	os.Exit(status)
}
