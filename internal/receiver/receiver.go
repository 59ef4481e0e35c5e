// Package receiver is the viewer's side of a broadcast: it subscribes, joins at
// the current group, rebuilds CMAF in order, and sends MMF reports.
//
// It has no I/O, goroutines or clock. Bytes and times go in and events come
// out, so the browser, the command line and the simulations run the same code.
// The caller reads the catalog, chooses tracks, and says how playback stands.
package receiver

import (
	"errors"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/feedback"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

// The limits of a receiver.
const (
	MaxSets       = 8
	MaxTracks     = 16 // in a set
	maxObjectSize = 16 << 20
	maxBuffered   = 64 << 20
	maxStreams    = 512
)

// idleTick is the longest delay that Tick asks for.
const idleTick = 250 * time.Millisecond

// Config says what to receive.
type Config struct {
	Draft     *wire.Draft
	Namespace wire.Namespace
	Feedback  bool   // offer MMF
	Token     string // sent with every request, unless empty
}

// A Track is a media track, as the catalog describes it.
type Track struct {
	ID            int // the caller's, for events
	Name          string
	Namespace     wire.Namespace // nil for the catalog's
	Packaging     string         // "locmaf" or "cmaf"
	LOCMAFVersion string
	Header        []byte // the CMAF header
	Priority      uint8  // MOQT's: lower goes first
}

// A Receiver is one session. It is not safe for concurrent use, and the
// callback must not call it. Times start near 0 with the session.
type Receiver struct {
	config    Config
	transport moqt.Transport
	session   *moqt.Session
	callback  func(*Event)

	now        time.Duration
	ready      bool
	negotiated mmf.Capabilities
	sets       [MaxSets + 1]set // the catalog's is the last
	meter      feedback.Meter
	reports    feedback.Scheduler
	event      Event
	scratch    []byte
}

// New starts a session and asks for the catalog, without waiting for the server.
func New(t moqt.Transport, config Config, callback func(*Event)) *Receiver {
	r := &Receiver{config: config, transport: t, callback: callback}
	setup := wire.Setup{Implementation: "playahead"}
	if config.Feedback {
		setup.Feedback, setup.Padding = uint64(mmf.OutputFeedback|mmf.OptionalMetrics), true
	}
	r.session = moqt.New(t, moqt.Config{
		Draft: config.Draft, Setup: setup,
		Limits: moqt.Limits{ObjectSize: maxObjectSize, Buffered: maxBuffered, Streams: maxStreams, Requests: 16},
	}, handler{r})
	for i := range r.sets {
		r.sets[i] = set{receiver: r, id: i}
	}
	catalog := &r.sets[MaxSets]
	catalog.id, catalog.wanted = CatalogSet, []*format{{Track: Track{Name: "catalog", Namespace: config.Namespace}}}
	catalog.reconcile()
	return r
}

// Select sets the tracks of a switching set, which all go to one decoder. The track to start on comes first.
// The server chooses among the tracks for each group; a server without MMF sends the first. A change takes
// effect at the next group. An empty list stops the set at once, and the next selection joins the current
// group.
func (r *Receiver) Select(now time.Duration, set int, tracks []Track) error {
	if set < 0 || set >= MaxSets || len(tracks) > MaxTracks {
		return errors.New("a receiver has 8 sets of at most 16 tracks")
	}
	formats := make([]*format, len(tracks))
	for i, t := range tracks {
		if t.Namespace == nil {
			t.Namespace = r.config.Namespace
		}
		f, err := newFormat(t, r.config.Draft.QUICVarints())
		if err != nil {
			return err
		}
		formats[i] = f
	}
	r.now, r.sets[set].wanted = now, formats
	r.sets[set].reconcile()
	return nil
}

// Playout takes a sample of the player's state for a set.
func (r *Receiver) Playout(now time.Duration, set int, p mmf.Playout) {
	if set >= 0 && set < MaxSets {
		r.sets[set].setPlayout(now, p)
	}
}

// Handle takes what the transport received.
func (r *Receiver) Handle(now time.Duration, in moqt.Input) {
	r.now = now
	r.meter.Handle(r.session, now, in)
}

// Tick sends the reports that are due and enforces timeouts. It returns the time at which to call it again. Any
// other call can bring that time forward by up to 100 ms.
func (r *Receiver) Tick(now time.Duration) time.Duration {
	r.now = now
	r.session.Tick(now)
	next := now + idleTick
	for i := range r.sets {
		next = min(next, r.sets[i].tick())
	}
	next = min(next, r.reports.Tick(now))
	return max(next, now+time.Millisecond)
}

// Close ends the session.
func (r *Receiver) Close() { r.session.Close(wire.NoError, "") }

func (r *Receiver) emit(e Event) {
	r.event = e
	r.callback(&r.event)
}

func (r *Receiver) params() (p wire.Params) {
	if r.config.Token != "" {
		p.Tokens = []wire.Token{{Value: r.config.Token}}
	}
	return p
}

// handler implements moqt.Handler, so that Receiver need not export those methods.
type handler struct{ *Receiver }

func (h handler) Ready(peer *wire.Setup) {
	h.ready = true
	if h.config.Feedback {
		h.negotiated = mmf.Negotiate(mmf.OutputFeedback|mmf.OptionalMetrics, mmf.Capabilities(peer.Feedback))
	}
	h.emit(Event{Kind: Ready, Code: uint64(h.negotiated)})
	for i := range h.sets {
		h.sets[i].reconcile()
	}
}

func (h handler) Requested(r *moqt.Request) {
	switch r.Message.(type) {
	case *wire.Publish, *wire.PublishNamespace:
		r.Reject(wire.Uninterested, "a player chooses its tracks itself")
	default:
		r.Reject(wire.NotSupported, "a player serves no tracks")
	}
}

func (h handler) Received(r *moqt.Request, m wire.Message) {
	switch owner := r.Value.(type) {
	case *subscription:
		owner.received(r, m)
	case *feedback.Track:
		owner.Received(m)
	}
}

func (h handler) Data(r *moqt.Request, d *moqt.Data) {
	h.meter.Data(h.now, d)
	if sub, is := r.Value.(*subscription); is {
		sub.data(r == sub.fetch, d)
	}
}

func (h handler) Ended(r *moqt.Request) {
	switch owner := r.Value.(type) {
	case *subscription:
		owner.ended(r)
	case *feedback.Track:
		owner.Ended(h.now)
	}
}

func (h handler) GoingAway(m *wire.GoAway) { h.emit(Event{Kind: GoAway, Data: []byte(m.URI)}) }
