// Command playahead streams live video to browsers over Media over QUIC.
package main

import (
	"fmt"
	"os"

	"github.com/alecthomas/kong"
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
	// The server has its own warning, with the cure, and a client needs no large buffers.
	_ = os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true") // it fails only for a bad name
	ctx := kong.Parse(&cli{}, kong.Name("playahead"), kong.Description("Live video to browsers over Media over QUIC."))
	if err := ctx.Run(); err != nil {
		fmt.Fprintln(os.Stderr, "playahead:", err)
		os.Exit(1)
	}
}
