package receiver

import (
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

const (
	// feedbackPriority is below that of media (MMF section 4.4).
	feedbackPriority = 192
	// A refused feedback track is offered again with this back-off (section 7.5).
	minRetry = time.Second
	maxRetry = 30 * time.Second
)

// feedback is the feedback track of one subscription: one group on one stream.
type feedback struct {
	sub      *subscription
	reporter *mmf.Reporter

	request *moqt.Request // nil while not published
	stream  moqt.Stream
	writer  *moqt.ObjectWriter
	sent    uint64
	paused  bool // by the server's FORWARD

	retryAt, retry time.Duration
}

func (f *feedback) start(sub *subscription) {
	s := sub.set
	f.sub, f.reporter = sub, mmf.NewReporter(s.receiver.now, mmf.Config{Negotiated: s.receiver.negotiated})
	f.reporter.SetPlayout(s.playoutAt, s.playout)
}

func (f *feedback) publish() {
	r := f.sub.set.receiver
	name, ok := mmf.TrackName(mmf.OutputFeedback, f.sub.format.Name)
	if !ok || f.sub.format.isCatalog() || !r.negotiated.Has(mmf.OutputFeedback) {
		return
	}
	m := &wire.Publish{Track: wire.Track{Namespace: f.sub.format.Namespace, Name: name}}
	m.Params = r.params()
	f.request = r.session.Request(m)
	f.request.Value, f.sent, f.paused, f.retryAt = f, 0, false, 0
}

func (f *feedback) received(m wire.Message) {
	var params wire.Params
	switch m := m.(type) {
	case *wire.RequestOK:
		params, f.retry = m.Params, 0
	case *wire.RequestUpdate:
		params = m.Params
		reply := wire.Params{}
		if f.sent > 0 {
			reply.Largest = &wire.Location{Object: f.sent - 1}
		}
		f.request.AcceptUpdate(reply)
	}
	if params.Forward != nil {
		f.paused = !*params.Forward
	}
}

func (f *feedback) failed() {
	if f.stream != nil {
		f.stream.Reset(wire.Cancelled)
	}
	f.retry = min(max(2*f.retry, minRetry), maxRetry)
	f.request, f.stream, f.retryAt = nil, nil, f.sub.set.receiver.now+f.retry
}

// finish sends the final report and ends the track (section 4.3).
func (f *feedback) finish() {
	if f.request == nil {
		return
	}
	if f.stream != nil {
		f.send(f.reporter.Flush(f.sub.set.receiver.now))
		f.stream.Finish()
	}
	f.request.Done(wire.TrackEnded, "")
	f.request = nil
}

func (f *feedback) tick() (next time.Duration) {
	r := f.sub.set.receiver
	if f.retryAt > 0 && r.now >= f.retryAt {
		f.start(f.sub)
		f.publish()
	}
	if f.request == nil || !f.request.Established() || f.paused {
		return r.now + idleTick
	}
	if r.now >= f.reporter.NextDue() {
		r.meter.describe(r.now, f.reporter)
		f.send(f.reporter.Poll(r.now))
	}
	return f.reporter.NextDue()
}

func (f *feedback) send(report *mmf.Report) {
	if report == nil || f.paused {
		return
	}
	r := f.sub.set.receiver
	if f.stream == nil {
		f.stream = r.transport.OpenUni()
		f.writer = f.request.SendGroup(f.stream, 0, 0, feedbackPriority)
	}
	r.scratch, _ = report.Append(r.scratch[:0]) // a Reporter's report always encodes
	f.writer.Begin(wire.Location{Object: f.sent}, len(r.scratch))
	f.writer.Write(r.scratch)
	f.sent++
	f.sub.set.emit(Reported, f.sub.format, Event{Report: report, Data: r.scratch})
}
