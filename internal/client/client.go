// Package client drives the receiver over a Go connection, as the player does
// in a browser: it finds a broadcast by its URL, follows the catalog, selects
// tracks and keeps the time.
package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/logging"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/mmf"
)

const (
	// playoutInterval is how often a Player is asked how playback stands.
	playoutInterval = 50 * time.Millisecond
	// drainTime is how long to wait for the last media after the broadcast's end. The end is announced on the
	// catalog track, which has the highest priority and so overtakes the media.
	drainTime = 3 * time.Second
)

// A Conn is a transport.Conn, or one that a test has wrapped.
type Conn interface {
	moqt.Transport
	Draft() *wire.Draft
	Inputs() <-chan moqt.Input
	Done() <-chan struct{}
	Err() error
}

// A Player consumes a broadcast. Times are since the session began.
type Player interface {
	// Select returns the tracks for each set, given the latest catalog. It is
	// asked again at each sample of the playout, and may answer differently.
	// An event's Track is an index into the tracks of the catalog that Select
	// last saw. A set stops at once if a catalog removes or alters one of its tracks.
	Select(now time.Duration, c *catalog.Catalog) [][]*catalog.Track
	Event(now time.Duration, e *receiver.Event)
	Playout(now time.Duration, set int) mmf.Playout
}

// Options say what to ask for.
type Options struct {
	// Broadcast is the name, whose parts between slashes are the namespace
	// unless Namespace gives its fields.
	Broadcast string
	Namespace wire.Namespace
	Token     string
	Feedback  bool
	// CatalogTimeout is how long to wait for the first catalog; 0 means no limit.
	CatalogTimeout time.Duration
	// URL, if set, gives the values of the catalog's variables.
	URL *catalog.URL
}

type session struct {
	player   Player
	options  Options
	receiver *receiver.Receiver
	now      time.Duration

	latest  *catalog.Catalog
	catalog *catalog.Catalog // the catalog that the player was last given
	sets    [receiver.MaxSets]selection

	drainBy time.Duration // 0 while the broadcast is live
	result  error
	over    bool
}

// Watch plays a broadcast until it is complete or ctx ends, and returns nil in both cases. It closes the
// connection.
func Watch(ctx context.Context, conn Conn, options Options, player Player) error {
	if options.Namespace == nil {
		options.Namespace = strings.Split(options.Broadcast, "/")
	}
	s, start := &session{player: player, options: options}, time.Now()
	recorder := &closeRecorder{Conn: conn}
	s.receiver = receiver.New(recorder, receiver.Config{
		Draft: conn.Draft(), Namespace: options.Namespace, Feedback: options.Feedback, Token: options.Token,
	}, s.event)
	defer func() {
		s.receiver.Close()
		<-conn.Done()
	}()
	timer := time.NewTimer(0)
	defer timer.Stop()
	var sampleAt time.Duration
	for inputs, closed, stopped := conn.Inputs(), conn.Done(), ctx.Done(); !s.over; {
		select {
		case in := <-inputs:
			s.now = time.Since(start)
			s.receiver.Handle(s.now, in)
		case <-timer.C:
			s.now = time.Since(start)
		case <-closed:
			if s.drainBy > 0 {
				return nil
			}
			return recorder.closeError()
		case <-stopped:
			return nil
		}
		if s.now >= sampleAt || s.latest != s.catalog {
			sampleAt = s.now + playoutInterval
			s.sample()
		}
		timer.Reset(min(s.receiver.Tick(s.now), sampleAt) - s.now)
	}
	return s.result
}

func (s *session) end(err error) {
	if !s.over {
		s.over, s.result = true, err
	}
}

func (s *session) drain() {
	if s.drainBy == 0 {
		s.drainBy = s.now + drainTime
	}
}

func (s *session) event(e *receiver.Event) {
	switch e.Kind {
	case receiver.Catalog:
		if err := s.updateCatalog(e); err != nil {
			s.end(fmt.Errorf("the catalog cannot be read: %s", logging.Escape(err.Error())))
		}
	case receiver.Refused:
		s.end(&RefusedError{wire.RequestCode(e.Code), logging.Escape(string(e.Data))})
	case receiver.Ended:
		s.trackEnded(e)
	case receiver.GoAway:
		s.end(errGoAway) // the URI is not followed, because the token is only for this server
	}
	if e.Kind != receiver.Ready && e.Kind != receiver.GoAway && e.Set != receiver.CatalogSet {
		e.Track = s.sets[e.Set].indexes[e.Track]
		if e.Track < 0 {
			return
		}
	}
	s.player.Event(s.now, e)
}

func (s *session) trackEnded(e *receiver.Event) {
	switch code := wire.DoneCode(e.Code); {
	case code != wire.TrackEnded && code != wire.SubscriptionEnded:
		s.end(errors.New(withReason("the server stopped sending", e.Code, logging.Escape(string(e.Data)))))
	case e.Set == receiver.CatalogSet:
		s.drain()
	default:
		s.sets[e.Set].ended = true
	}
}

func (s *session) updateCatalog(e *receiver.Event) (err error) {
	var next *catalog.Catalog
	if e.Object == 0 || s.latest == nil {
		next, err = catalog.Parse(e.Data)
	} else {
		var delta *catalog.Delta
		if delta, err = catalog.ParseDelta(e.Data); err == nil {
			next, err = s.latest.Apply(delta, s.options.Namespace.String())
		}
	}
	if u := s.options.URL; err == nil && u != nil && len(u.Params) > 0 {
		next, err = next.Resolve(u)
	}
	switch {
	case err != nil:
	case next.IsComplete:
		s.drain()
	default:
		s.latest = next
	}
	return err
}

func (s *session) sample() {
	switch timeout := s.options.CatalogTimeout; {
	case s.drainBy > 0 && (s.now >= s.drainBy || s.allEnded()):
		s.end(nil)
	case s.latest == nil && timeout > 0 && s.now >= timeout:
		s.end(fmt.Errorf("no catalog of %q came within %v; check the name, and that the broadcast is live", s.options.Namespace, timeout))
	}
	if s.latest != s.catalog {
		s.catalog = s.latest
		for set := range s.sets {
			s.follow(set)
		}
	}
	if s.catalog == nil {
		return
	}
	for set, tracks := range s.player.Select(s.now, s.catalog) {
		if err := s.selectSet(set, tracks); err != nil {
			s.end(fmt.Errorf("the broadcast cannot be played: %s", logging.Escape(err.Error())))
		}
		s.receiver.Playout(s.now, set, s.player.Playout(s.now, set))
	}
}
