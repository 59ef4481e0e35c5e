package main

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"

	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/client/publish"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/source/mp4"
)

type publishCmd struct {
	URL  string `arg:"" help:"Where it is to be watched: http://HOST:PORT/watch/NAME, or for another relay moqt://HOST/PATH#msf:NAME--catalog."`
	Path string `arg:"" help:"A media file or a folder of renditions, which loops, or - for fragmented MP4 on standard input."`

	Key         string               `env:"PLAYAHEAD_PUBLISH_KEY" placeholder:"KEY" help:"The server's publish key or the relay's token, if the URL has no ?key=."`
	Fingerprint string               `placeholder:"SHA256" help:"Accept the certificate with this hash, in hex, and no other."`
	Packaging   []packager.Packaging `enum:"locmaf,locmaf-0.2,cmaf" default:"locmaf,cmaf" placeholder:"LIST" help:"Packagings to offer, of ${enum} (default: ${default})."`
}

func (c *publishCmd) Run() error {
	ctx, stop := interruptible()
	defer stop()
	peer, err := client.ParsePeer(c.URL, c.Fingerprint, true)
	if err != nil {
		return err
	}
	o := publish.Options{
		Dial: peer.Dial, Namespace: peer.Namespace, Key: cmp.Or(peer.Token, c.Key), Packagings: c.Packaging,
		Log:      slog.New(slog.NewTextHandler(os.Stderr, nil)),
		Accepted: func() { fmt.Printf("Publishing %s\n", peer) },
	}
	if c.Path == "-" {
		o.Stream = os.Stdin
		return publish.Run(ctx, o)
	}
	if o.Source, err = mp4.Open(c.Path, o.Log); err != nil {
		return err
	}
	defer o.Source.Close()
	return publish.Run(ctx, o)
}
