// Package client drives the receiver over a Go connection, as the player does
// in a browser: it follows the catalog, selects tracks and keeps the time.
package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/mmf"
)

// playoutInterval is how often a Player is asked how playback stands.
const playoutInterval = 50 * time.Millisecond

// ErrGoAway means that the server asked for a new session.
var ErrGoAway = errors.New("the server is going away")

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
	// An event's Track is an index into the catalog's tracks.
	Select(now time.Duration, c *catalog.Catalog) [][]*catalog.Track
	Event(now time.Duration, e *receiver.Event)
	Playout(now time.Duration, set int) mmf.Playout
}

// Options say what to ask for.
type Options struct {
	Broadcast string
	Feedback  bool
}

type session struct {
	player   Player
	options  Options
	receiver *receiver.Receiver
	now      time.Duration
	catalog  *catalog.Catalog
	selected [receiver.MaxSets]string // the track names of each set
	result   error
	over     bool
}

// Watch plays a broadcast until it is complete or ctx ends, which give nil.
// It closes the connection.
func Watch(ctx context.Context, conn Conn, options Options, player Player) error {
	s, start := &session{player: player, options: options}, time.Now()
	s.receiver = receiver.New(conn, receiver.Config{
		Draft: conn.Draft(), Namespace: strings.Split(options.Broadcast, "/"), Feedback: options.Feedback,
	}, s.event)
	defer func() {
		s.receiver.Close()
		<-conn.Done()
	}()
	timer := time.NewTimer(0)
	defer timer.Stop()
	var sampleAt time.Duration
	for !s.over {
		select {
		case in := <-conn.Inputs():
			s.now = time.Since(start)
			known := s.catalog
			if s.receiver.Handle(s.now, in); s.catalog != known {
				sampleAt = 0
			}
		case <-timer.C:
			s.now = time.Since(start)
		case <-conn.Done():
			return fmt.Errorf("the session ended: %w", conn.Err())
		case <-ctx.Done():
			return nil
		}
		if s.now >= sampleAt {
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

func (s *session) event(e *receiver.Event) {
	switch {
	case e.Kind == receiver.Catalog:
		if err := s.updateCatalog(e); err != nil || s.catalog.IsComplete {
			s.end(err)
		}
	case e.Kind == receiver.Refused:
		s.end(fmt.Errorf("the server refused: %q", e.Data))
	case e.Kind == receiver.GoAway:
		s.end(ErrGoAway)
	}
	s.player.Event(s.now, e)
}

func (s *session) updateCatalog(e *receiver.Event) error {
	var next *catalog.Catalog
	var err error
	if e.Object == 0 {
		next, err = catalog.Parse(e.Data)
	} else {
		var delta *catalog.Delta
		if delta, err = catalog.ParseDelta(e.Data); err == nil && s.catalog != nil {
			next, err = s.catalog.Apply(delta, s.options.Broadcast)
		}
	}
	if next == nil {
		return errors.Join(errors.New("the catalog cannot be read"), err)
	}
	s.catalog = next
	return nil
}

func (s *session) sample() {
	if s.catalog == nil {
		return
	}
	for set, tracks := range s.player.Select(s.now, s.catalog) {
		if err := s.selectSet(set, tracks); err != nil {
			s.end(err)
		}
		s.receiver.Playout(s.now, set, s.player.Playout(s.now, set))
	}
}

func (s *session) selectSet(set int, tracks []*catalog.Track) error {
	var names strings.Builder
	for _, t := range tracks {
		names.WriteString(t.Name + "\x00")
	}
	if names.String() == s.selected[set] {
		return nil
	}
	s.selected[set] = names.String()
	var selection []receiver.Track
	for _, t := range tracks {
		track := receiver.Track{Name: t.Name, Packaging: t.Packaging, LOCMAFVersion: t.LOCMAFVersion, Header: s.catalog.Init(t)}
		for i := range s.catalog.Tracks {
			if t == &s.catalog.Tracks[i] {
				track.ID = i
			}
		}
		if t.Role == catalog.RoleVideo {
			track.Priority = 1
		}
		selection = append(selection, track)
	}
	return s.receiver.Select(s.now, set, selection)
}
