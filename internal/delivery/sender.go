// Package delivery sends broadcasts to one subscriber. It answers requests, decides
// which object goes next and how fast, gives up groups that can no longer be on
// time, and feeds the subscriber's reports to an abr.Controller.
//
// The subscriber is a viewer of our server, or a server that we publish to. Objects
// stay in the broadcast's shared groups, so a Sender holds little more than cursors.
package delivery

import (
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

// Offered is what a session that has a Sender offers of MMF.
const Offered = mmf.OutputFeedback | mmf.OptionalMetrics | mmf.InputFeedback

// SessionConfig returns the settings of a session that has a Sender. Its peer sends only requests and reports.
func SessionConfig(server bool) moqt.Config {
	return moqt.Config{
		Server: server, Setup: wire.Setup{Feedback: uint64(Offered), Padding: true},
		Limits: moqt.Limits{ObjectSize: mmf.MaxSize, Buffered: 256 << 10, Streams: 2 * transport.MaxStreams, Requests: 128},
	}
}

// Config configures a Sender.
type Config struct {
	Broadcasts *broadcast.Registry
	Probing    bool
	Observer   Observer
	// StatusAtReports renews the Status before each call of Observer.Reported.
	StatusAtReports bool
}

// A Sender serves the requests of one session's peer. The session's goroutine owns it.
type Sender struct {
	config   Config
	endpoint *transport.Endpoint
	control  control

	sets    []*switchingSet
	fetches []*fetch
	pending []*pendingRequest
	streams []*dataStream // scratch for the scheduler

	counts              Counts
	statusAt, sampledAt time.Time
	mu                  sync.Mutex
	status              Status
}

// NewSender returns a sender of whole tracks at the connection's own pace. To
// make it adapt, call AdaptBySwitching or AdaptByShedding before the first request.
func NewSender(e *transport.Endpoint, config Config) *Sender {
	return &Sender{config: config, endpoint: e, control: unadapted{}}
}

// Busy reports whether the peer has a subscription or a fetch, or waits for one.
func (s *Sender) Busy() bool { return len(s.sets)+len(s.fetches)+len(s.pending) > 0 }

// Step does what is due, and returns how long nothing else will be.
func (s *Sender) Step() time.Duration {
	s.endExpired()
	s.resolvePending()
	s.resolveFetches()
	s.control.decide()
	wait := s.schedule()
	if len(s.pending) > 0 {
		wait = min(wait, pendingPoll)
	}
	if s.since(s.statusAt) >= statusInterval {
		s.publishStatus()
	}
	if s.since(s.sampledAt) >= time.Second {
		s.sampledAt = s.now()
		s.config.Observer.Sampled(&s.status)
	}
	return wait
}

// Release follows the session's end.
func (s *Sender) Release() {
	for _, p := range s.pending {
		p.release()
	}
	for _, set := range s.sets {
		for _, sub := range set.members {
			sub.unwatch()
		}
	}
}

// BroadcastOf returns the name of the broadcast that a subscription is to.
func (s *Sender) BroadcastOf(requestID uint64) (name string, found bool) {
	if sub := s.subscriptionByID(requestID); sub != nil {
		return sub.broadcast.Name, true
	}
	return "", false
}

func (s *Sender) subscriptionByID(id uint64) *subscription {
	return s.findSubscription(func(sub *subscription) bool { return sub.request.ID() == id })
}

func (s *Sender) findSubscription(matches func(*subscription) bool) *subscription {
	for _, set := range s.sets {
		if i := slices.IndexFunc(set.members, matches); i >= 0 {
			return set.members[i]
		}
	}
	return nil
}

func (s *Sender) now() time.Time                  { return s.endpoint.Now }
func (s *Sender) since(t time.Time) time.Duration { return s.endpoint.Now.Sub(t) }
