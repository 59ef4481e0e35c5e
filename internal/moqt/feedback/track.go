// Package feedback publishes MMF reports as a MOQT track, and measures the
// bandwidth that they state. Viewers use it for Output Feedback and relays for
// Input Feedback. Like a moqt.Session, it has no I/O, goroutines or clock.
package feedback

import (
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

const (
	// Priority is below that of media (MMF section 4.4).
	Priority = 192
	// A refused track is offered again with this back-off (section 7.5).
	minRetry = time.Second
	maxRetry = 30 * time.Second
)

// Config says what a Track reports on, and how it reaches the peer.
type Config struct {
	Session *moqt.Session
	OpenUni func() moqt.Stream
	// Meter and Scheduler are shared by the session's tracks.
	Meter     *Meter
	Scheduler *Scheduler
	// Busy, unless nil, says that the peer has yet to read the last report. The next is put off, and so covers more.
	Busy func() bool
	// Direction is mmf.OutputFeedback or mmf.InputFeedback.
	Direction, Negotiated mmf.Capabilities
	Media                 wire.Track
	Params                wire.Params // of the PUBLISH
	// Sent, unless nil, gets each report and its bytes, which are valid until it returns.
	Sent func(*mmf.Report, []byte)
}

// A Track is the feedback track of one subscription: one group on one stream.
// It is the Value of its request, whose owner passes on Received and Ended.
type Track struct {
	*mmf.Reporter
	config Config

	request *moqt.Request // nil while not published
	stream  moqt.Stream
	writer  *moqt.ObjectWriter
	sent    uint64
	paused  bool // by the peer's FORWARD
	payload []byte

	groups []groupStreams

	reportedAt       time.Duration
	phase            time.Duration // how much sooner than usual the first heartbeat goes
	retryAt, backoff time.Duration
}

// NewTrack returns a track that collects events, and sends nothing until Publish. It lasts until Finish.
func NewTrack(now time.Duration, config Config) *Track {
	t := &Track{config: config}
	t.restart(now)
	config.Scheduler.add(t)
	return t
}

func (t *Track) restart(now time.Duration) {
	t.Reporter = mmf.NewReporter(now, mmf.Config{Negotiated: t.config.Negotiated, Reliable: true})
	t.reportedAt = now
}

// Publish offers the track to the peer, if its direction was negotiated and the media's name allows one.
func (t *Track) Publish() {
	name, ok := mmf.TrackName(t.config.Direction, t.config.Media.Name)
	if !ok || !t.config.Negotiated.Has(t.config.Direction) {
		return
	}
	m := &wire.Publish{Track: wire.Track{Namespace: t.config.Media.Namespace, Name: name}}
	m.Params = t.config.Params
	t.request = t.config.Session.Request(m)
	t.request.Value = t
	t.sent, t.paused, t.retryAt = 0, false, 0
}

// Received takes the peer's messages about the track.
func (t *Track) Received(m wire.Message) {
	var params wire.Params
	switch m := m.(type) {
	case *wire.RequestOK:
		params = m.Params
		t.backoff = 0
	case *wire.RequestUpdate:
		params = m.Params
		reply := wire.Params{}
		if t.sent > 0 {
			reply.Largest = &wire.Location{Object: t.sent - 1}
		}
		t.request.AcceptUpdate(reply)
	}
	if params.Forward != nil {
		t.paused = !*params.Forward
	}
}

// Ended follows the peer's refusal or cancellation. The scheduler will offer the track again.
func (t *Track) Ended(now time.Duration) {
	if t.stream != nil {
		t.stream.Reset(wire.Cancelled)
	}
	t.request, t.stream = nil, nil
	t.backoff = min(max(2*t.backoff, minRetry), maxRetry)
	t.retryAt = now + t.backoff
}

// Finish sends the final report and ends the track (section 4.3).
func (t *Track) Finish(now time.Duration) {
	t.config.Scheduler.remove(t)
	if t.request == nil {
		return
	}
	if t.stream != nil {
		t.send(t.Flush(now))
		t.stream.Finish()
	}
	t.request.Done(wire.TrackEnded, "")
	t.request = nil
}

// retry offers a refused track again when its time has come.
func (t *Track) retry(now time.Duration) {
	if t.retryAt > 0 && now >= t.retryAt {
		// A new track numbers its reports from 0.
		t.restart(now)
		t.Publish()
	}
}

func (t *Track) canSend() bool {
	return t.request != nil && t.request.Established() && !t.paused
}

func (t *Track) busy() bool { return t.config.Busy != nil && t.config.Busy() }

func (t *Track) report(now time.Duration) {
	t.config.Meter.describe(now, t.Reporter)
	t.reportedAt = now
	t.send(t.Flush(now))
}

func (t *Track) send(report *mmf.Report) {
	if t.paused {
		return
	}
	if t.stream == nil {
		t.stream = t.config.OpenUni()
		t.writer = t.request.SendGroup(t.stream, 0, 0, Priority)
	}
	t.payload, _ = report.Append(t.payload[:0]) // A Reporter's report always encodes.
	t.writer.Begin(wire.Location{Object: t.sent}, len(t.payload))
	t.writer.Write(t.payload)
	t.sent++
	if t.config.Sent != nil {
		t.config.Sent(report, t.payload)
	}
}
