package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/playahead/playahead/internal/client"
)

// targetFlags are the flags with which a client command names a broadcast.
type targetFlags struct {
	URL string `arg:"" help:"A watch URL, http://HOST:PORT/watch/NAME, or an MSF URL, moqt://HOST/PATH#msf:NAME--catalog."`

	Token       string `env:"PLAYAHEAD_TOKEN" placeholder:"TOKEN" help:"The viewer's token, if the URL has no #token=."`
	Fingerprint string `placeholder:"SHA256" help:"Accept the certificate with this hash, in hex, and no other."`
}

// interruptible returns a context that the first interrupt ends. A second interrupt ends the process.
func interruptible() (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

// run locates the broadcast and calls command, which is interruptible.
func (f *targetFlags) run(command func(context.Context, *client.Target) error) error {
	ctx, stop := interruptible()
	defer stop()
	target, err := client.Locate(ctx, f.URL, f.Token, f.Fingerprint)
	switch {
	case ctx.Err() != nil:
		return nil
	case err != nil:
		return err
	}
	return command(ctx, target)
}
