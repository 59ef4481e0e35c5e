package relay

import (
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

// feedbackPriority is below that of media (MMF section 4.4).
const feedbackPriority = 192

// feedback is the Input Feedback track of one pull (MMF section 3.4).
type feedback struct {
	*puller
	reporter *mmf.Reporter
	request  *moqt.Request
	stream   *transport.Stream
	writer   *moqt.ObjectWriter
	sent     uint64
	paused   bool // by the peer's FORWARD
	payload  []byte
}

// newFeedback returns nil if the session or the track can have none.
func newFeedback(l *pull) *feedback {
	track := l.track.FullName()
	name, ok := mmf.TrackName(mmf.InputFeedback, track.Name)
	if !ok || !l.negotiated.Has(mmf.InputFeedback) {
		return nil
	}
	f := &feedback{puller: l.puller, reporter: mmf.NewReporter(l.clock(), mmf.Config{Negotiated: l.negotiated})}
	if l.largest != nil {
		f.reporter.Join(l.largest.Group, l.largest.Object+1)
	}
	f.request = l.session.Request(&wire.Publish{Track: wire.Track{Namespace: track.Namespace, Name: name}})
	f.request.Value = f
	return f
}

func (f *feedback) note(fetched bool, d *moqt.Data) {
	switch now, o := f.clock(), &d.Object; {
	case d.Kind == moqt.ObjectBegan:
		f.reporter.ObjectStarted(now, o.Group, o.Object)
	case d.Kind == moqt.ObjectArrived && o.Status == wire.Normal:
		f.reporter.ObjectArrived(now, o.Group, o.Object, mmf.Media{})
	case fetched:
	case d.Kind == moqt.StreamAborted:
		f.reporter.GroupReset(now, d.Header.Group)
	case d.Kind == moqt.StreamFinished && (d.Header.EndOfGroup || o.Status != wire.Normal):
		f.reporter.GroupFinished(now, d.Header.Group)
	}
}

func (f *feedback) received(m wire.Message) {
	var forward *bool
	switch m := m.(type) {
	case *wire.RequestOK:
		forward = m.Params.Forward
	case *wire.RequestUpdate:
		forward = m.Params.Forward
		f.request.AcceptUpdate(wire.Params{})
	}
	if forward != nil {
		f.paused = !*forward
	}
}

// step sends the report that is due, and returns the time until the next. One
// that the peer is slow to read is put off, and so covers more.
func (f *feedback) step() time.Duration {
	now := f.clock()
	if !f.request.Established() || f.paused || f.stream != nil && now >= f.reporter.NextDue() && f.stream.Busy() {
		return sweepInterval
	}
	if now >= f.reporter.NextDue() {
		f.gauge.Describe(now, f.reporter)
		f.send(f.reporter.Flush(now))
	}
	return f.reporter.NextDue() - now
}

func (f *feedback) send(report *mmf.Report) {
	if f.stream == nil {
		f.stream = f.conn.OpenSend()
		f.writer = f.request.SendGroup(f.stream, 0, 0, feedbackPriority)
	}
	f.payload, _ = report.Append(f.payload[:0]) // a Reporter's report always encodes
	f.writer.Begin(wire.Location{Object: f.sent}, len(f.payload))
	f.writer.Write(f.payload)
	f.sent++
}

// finish sends the final report and ends the track (section 4.3).
func (f *feedback) finish() {
	if !f.request.Established() {
		f.request.Cancel(wire.Cancelled)
	} else if !f.paused {
		f.send(f.reporter.Flush(f.clock()))
	}
	if f.stream != nil {
		f.stream.Finish()
	}
	f.request.Done(wire.TrackEnded, "")
}
