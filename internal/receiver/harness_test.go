package receiver

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/testkit/faketrack"
	"github.com/playahead/playahead/internal/testkit/moqttest"
	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/mmf"
)

const (
	ms = time.Millisecond
	// The test media has 20 ms frames and 50 in a group.
	frameTicks = 960
)

var header = faketrack.Opus(24e3).Header

func track(id int, name string) Track {
	return Track{ID: id, Name: name, Packaging: "locmaf", LOCMAFVersion: locmaf.Version03, Header: header}
}

// objects returns the first n of a group.
func objects(group uint64, n, size int) (encoded [][]byte) {
	init, _ := locmaf.ParseInit(header)
	encoder, _ := locmaf.NewEncoder(init, locmaf.Options{Version: locmaf.Version03})
	for i := range uint64(n) {
		object, _ := encoder.Encode(nil, &locmaf.Chunk{
			DecodeTime: (group*50 + i) * frameTicks, Data: make([]byte, size),
			Samples: []locmaf.Sample{{Duration: frameTicks, Size: uint32(size), Flags: locmaf.SyncFlags}},
		})
		encoded = append(encoded, object)
	}
	return encoded
}

// A harness is a receiver and a scripted server. The largest object of each track is object 1 of group 5.
type harness struct {
	*testing.T
	*Receiver
	clock  time.Duration
	events []string

	end      *moqttest.End
	server   *moqt.Session
	bidi     []moqt.Stream            // the server's ends of those that the receiver has opened
	requests map[string]*moqt.Request // by track name; joining fetches as "fetch NAME"
	asked    []string
	refuse   map[string]wire.RequestCode
	reports  map[string][]mmf.Report
}

func newHarness(t *testing.T, serverMMF mmf.Capabilities) *harness {
	return newHarnessFor(t, wire.Draft18, serverMMF)
}

func newHarnessFor(t *testing.T, draft *wire.Draft, serverMMF mmf.Capabilities) *harness {
	ours, theirs := moqttest.Pipe()
	r := &harness{T: t, end: theirs, requests: map[string]*moqt.Request{}, refuse: map[string]wire.RequestCode{}, reports: map[string][]mmf.Report{}}
	r.Receiver = New(ours, Config{Draft: draft, Namespace: wire.Namespace{"live"}, Feedback: true}, r.onEvent)
	r.server = moqt.New(theirs, moqt.Config{
		Server: true, Draft: draft, Setup: wire.Setup{Implementation: "harness", Feedback: uint64(serverMMF)},
		Limits: moqt.Limits{ObjectSize: 2000, Buffered: 1 << 20, Streams: 100, Requests: 100},
	}, scripted{r})
	ours.Handle = func(in moqt.Input) { r.Handle(r.clock, in) }
	theirs.Handle = func(in moqt.Input) {
		if in.Kind == moqt.OpenedBidi {
			r.bidi = append(r.bidi, in.Stream)
		}
		r.server.Handle(r.clock, in)
	}
	r.expectAsked("subscribe catalog 2", "fetch catalog")
	return r
}

const withMMF = mmf.OutputFeedback | mmf.OptionalMetrics

func (r *harness) onEvent(e *Event) {
	switch e.Kind {
	case Chunk:
		if want := time.Duration(e.Group*50+e.Object) * 20 * ms; e.Start != want || string(e.Data[4:8]) != "moof" {
			r.events = append(r.events, fmt.Sprint("wrong time ", e.Start))
		}
		r.events = append(r.events, fmt.Sprintf("%d:%d.%d", e.Track, e.Group, e.Object))
	case GroupEnded:
		r.events = append(r.events, fmt.Sprint("end ", e.Group, e.Complete))
	case BadObject:
		r.events = append(r.events, fmt.Sprint("bad ", e.Object))
	case Catalog, Refused, Ended:
		r.events = append(r.events, string(e.Data))
	}
}

type scripted struct{ *harness }

func (scripted) Ready(*wire.Setup)      {}
func (scripted) GoingAway(*wire.GoAway) {}

func (s scripted) nameOf(request *moqt.Request) string { return request.Value.(string) }

// nameIn leaves out the harness's own namespace.
func nameIn(t wire.Track) string { return strings.TrimPrefix(t.Namespace.String()+"/"+t.Name, "live/") }

func (s scripted) Requested(request *moqt.Request) {
	var name string
	var reply wire.Message
	switch m := request.Message.(type) {
	case *wire.Subscribe:
		name, reply = nameIn(m.Track), &wire.SubscribeOK{Params: wire.Params{Largest: &wire.Location{Group: 5, Object: 1}}}
		s.asked = append(s.asked, fmt.Sprint("subscribe ", name, " ", m.Params.Filter.Type))
	case *wire.Fetch:
		for other, subscription := range s.requests {
			if subscription.ID() == m.JoiningID {
				name, reply = "fetch "+other, &wire.FetchOK{}
			}
		}
		if reply == nil {
			request.Reject(wire.DoesNotExist, "its subscription has been replaced")
			return
		}
		s.asked = append(s.asked, name)
	case *wire.Publish:
		name, reply = nameIn(m.Track), &wire.RequestOK{}
		s.asked = append(s.asked, name)
	}
	request.Value, s.requests[name] = name, request
	if s.refuse[name] != 0 {
		request.Reject(s.refuse[name], "refused "+name)
	} else {
		request.Accept(reply)
	}
}

func (s scripted) Received(request *moqt.Request, m wire.Message) {
	if update, is := m.(*wire.RequestUpdate); is {
		s.asked = append(s.asked, fmt.Sprint("end ", s.nameOf(request), " at ", update.Params.Filter.EndGroup))
		request.AcceptUpdate(wire.Params{})
	}
}

func (s scripted) Ended(request *moqt.Request) { s.asked = append(s.asked, "left "+s.nameOf(request)) }

func (s scripted) Data(request *moqt.Request, d *moqt.Data) {
	if d.Kind == moqt.ObjectArrived {
		var report mmf.Report
		if err := report.Parse(d.Payload); err != nil {
			s.Error(err)
		}
		name := strings.TrimPrefix(s.nameOf(request), "multimodal-feedback/")
		s.reports[name] = append(s.reports[name], report)
	}
}

func (r *harness) check(got *[]string, want []string) {
	r.Helper()
	r.end.Flush()
	if !slices.Equal(*got, want) || r.server.Err() != nil || r.session.Err() != nil {
		r.Fatalf("got %q, want %q; session errors: %v, %v", *got, want, r.server.Err(), r.session.Err())
	}
	*got = nil
}

func (r *harness) expect(want ...string)      { r.Helper(); r.check(&r.events, want) }
func (r *harness) expectAsked(want ...string) { r.Helper(); r.check(&r.asked, want) }

func (r *harness) wait(d time.Duration) {
	for end := r.clock + d; r.clock < end; r.clock += ms {
		r.Tick(r.clock)
		r.end.Flush()
	}
}

func (r *harness) choose(tracks ...Track) {
	if err := r.Select(r.clock, 0, tracks); err != nil {
		r.Fatal(err)
	}
}

type sender struct {
	*moqttest.Stream
	writer *moqt.ObjectWriter
	group  uint64
}

func (r *harness) open(name string, group, first uint64) sender {
	stream := r.end.Open(moqt.OpenedUni)
	if strings.HasPrefix(name, "fetch ") {
		return sender{stream, r.requests[name].SendFetched(stream, 0), group}
	}
	return sender{stream, r.requests[name].SendGroup(stream, group, first, 0), group}
}

func (s sender) send(ids ...int) sender {
	for _, id := range ids {
		s.sendBytes(id, objects(s.group, id+1, 10)[id])
	}
	return s
}

func (s sender) sendBytes(id int, payload []byte) sender {
	s.writer.Begin(wire.Location{Group: s.group, Object: uint64(id)}, len(payload))
	s.writer.Write(payload)
	return s
}

// playing returns a harness that has had all of group 5 on the first track.
func playing(t *testing.T, serverMMF mmf.Capabilities, tracks ...Track) *harness {
	r := newHarness(t, serverMMF)
	r.choose(tracks...)
	r.end.Flush()
	r.open("fetch "+tracks[0].Name, 5, 0).send(0, 1).Finish()
	r.open(tracks[0].Name, 5, 2).send(2).Finish()
	r.end.Flush()
	r.asked, r.events = nil, nil
	return r
}
