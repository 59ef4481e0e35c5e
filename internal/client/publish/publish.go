// Package publish sends a file or a live stream to a MOQT server or relay. It
// packages the media into a broadcast of its own, and serves that with the
// server as its subscriber, so a lost connection never holds up the source.
package publish

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/ingest"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/source/live"
	"github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

const redialInterval = 500 * time.Millisecond

var errNeverTaken = errors.New("the media ended before a server had taken it")

// Options say what to publish, and where.
type Options struct {
	// Source is the media, unless Stream brings it as fragmented MP4.
	Source media.Source
	Stream io.Reader

	// Dial must give a traced connection.
	Dial       func(context.Context) (transport.Conn, error)
	Namespace  wire.Namespace
	Key        string
	Packagings []packager.Packaging

	Log *slog.Logger
	// Accepted, if set, is called when a server first takes the broadcast.
	Accepted func()
	// Reported, if set, gets each report of Input Feedback.
	Reported func(track string, r *mmf.Report)
}

// Run publishes until the media or ctx ends, which ends the broadcast and gives
// nil. Once a server has taken the broadcast, a lost connection is made again.
func Run(ctx context.Context, o Options) error {
	registry := new(broadcast.Registry)
	source, stopSource := context.WithCancel(ctx)
	defer stopSource()
	p, err := (&ingest.Service{Broadcasts: registry}).Reserve(source, o.Namespace.String())
	if err != nil {
		return err
	}
	begun := make(chan struct{})
	publishing, end := context.WithCancel(context.Background())
	var sourceErr error
	go func() {
		defer end()
		if err := o.play(p, sync.OnceFunc(func() { close(begun) })); source.Err() == nil {
			sourceErr = err
		}
	}()
	select {
	case <-begun:
		err = o.send(publishing, registry)
	case <-publishing.Done():
		err = errNeverTaken
	}
	stopSource()
	<-publishing.Done()
	if errors.Is(err, errNeverTaken) && ctx.Err() != nil {
		return nil
	}
	return cmp.Or(sourceErr, err)
}

func (o *Options) play(p *ingest.Publisher, began func()) error {
	defer p.End()
	packaging := packager.Options{Packagings: o.Packagings, Log: o.Log}
	if o.Stream != nil {
		return p.RunLive(live.Input{Open: mp4.OpenStreams(o.Stream, o.Log)}, packaging, began)
	}
	if err := p.Attach(o.Source, packaging); err != nil {
		return err
	}
	began()
	return p.Run()
}

// send keeps a session with the server until ctx ends.
func (o *Options) send(ctx context.Context, registry *broadcast.Registry) error {
	var everTaken, away bool
	accepted := func() {
		if away {
			o.Log.Info("the server has the broadcast again")
		} else if o.Accepted != nil {
			o.Accepted()
		}
		everTaken, away = true, false
	}
	offer := wire.PublishNamespace{Namespace: o.Namespace}
	if o.Key != "" {
		offer.Params.Tokens = []wire.Token{{Value: o.Key}}
	}
	for {
		conn, err := o.Dial(ctx)
		if err == nil {
			s := &session{ctx: ctx, offer: new(offer), accepted: accepted}
			err = s.run(conn, delivery.Config{Broadcasts: registry, Probing: true, Observer: observer{o}})
			if err != nil && !isTemporary(err) {
				return err
			}
		}
		switch {
		case ctx.Err() != nil && !everTaken:
			return errNeverTaken
		case ctx.Err() != nil:
			return nil
		case !everTaken:
			return err
		case !away:
			away = true
			o.Log.Warn("the server is away, and will be tried until it is back", "cause", err.Error())
		}
		select {
		case <-time.After(redialInterval):
		case <-ctx.Done():
			return nil
		}
	}
}

func isTemporary(err error) bool {
	refusal, refused := errors.AsType[refusedError](err)
	return errors.Is(err, errLost) || refused && (refusal.Retry > 0 || refusal.Code == wire.GoingAway)
}

// An observer logs what is shed and restored.
type observer struct{ *Options }

func (o observer) Decided(s *delivery.Status) {
	o.Log.Info("changed what is sent", "whole", strings.Join(s.Whole, ","), "reason", s.Decision.Reason)
}

func (o observer) Reported(_ *delivery.Status, track string, r *mmf.Report) {
	if o.Options.Reported != nil {
		o.Options.Reported(track, r)
	}
}

func (observer) Sampled(*delivery.Status)  {}
func (observer) Switched(media.Kind, bool) {}
func (observer) Dropped(media.Kind)        {}
