package receiver

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/ingest"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/moqttest"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/mmf"
)

const (
	ms = time.Millisecond
	// The test media has 20 ms frames and 50 in a group.
	frameTicks = 960
)

var header = ingest.FakeOpus(24e3).Header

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

// A rig is a receiver and a scripted server, whose tracks stand at object 1 of group 5.
type rig struct {
	*testing.T
	*Receiver
	clock  time.Duration
	events []string

	end      *moqttest.End
	server   *moqt.Session
	requests map[string]*moqt.Request // by track name; joining fetches as "fetch NAME"
	asked    []string
	refuse   map[string]wire.RequestCode
	reports  map[string][]mmf.Report
}

func newRig(t *testing.T, serverMMF mmf.Capabilities) *rig {
	ours, theirs := moqttest.Pipe()
	r := &rig{T: t, end: theirs, requests: map[string]*moqt.Request{}, refuse: map[string]wire.RequestCode{}, reports: map[string][]mmf.Report{}}
	r.Receiver = New(ours, Config{Draft: wire.Draft18, Namespace: wire.Namespace{"live"}, Feedback: true}, r.onEvent)
	r.server = moqt.New(theirs, moqt.Config{
		Server: true, Draft: wire.Draft18, Setup: wire.Setup{Feedback: uint64(serverMMF)},
		Limits: moqt.Limits{ObjectSize: 2000, Buffered: 1 << 20, Streams: 100, Requests: 100},
	}, scripted{r})
	ours.Handle = func(in moqt.Input) { r.Handle(r.clock, in) }
	theirs.Handle = func(in moqt.Input) { r.server.Handle(r.clock, in) }
	r.expectAsked("subscribe catalog 2", "fetch catalog")
	return r
}

const withMMF = mmf.OutputFeedback | mmf.OptionalMetrics

func (r *rig) onEvent(e *Event) {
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

type scripted struct{ *rig }

func (scripted) Ready(*wire.Setup)      {}
func (scripted) GoingAway(*wire.GoAway) {}

func (s scripted) nameOf(request *moqt.Request) string { return request.Value.(string) }

func (s scripted) Requested(request *moqt.Request) {
	var name string
	var reply wire.Message
	switch m := request.Message.(type) {
	case *wire.Subscribe:
		name, reply = m.Track.Name, &wire.SubscribeOK{Params: wire.Params{Largest: &wire.Location{Group: 5, Object: 1}}}
		s.asked = append(s.asked, fmt.Sprint("subscribe ", name, " ", m.Params.Filter.Type))
	case *wire.Fetch:
		for other, subscription := range s.requests {
			if subscription.ID() == m.JoiningID {
				name, reply = "fetch "+other, &wire.FetchOK{}
			}
		}
		s.asked = append(s.asked, name)
	case *wire.Publish:
		name, reply = m.Track.Name, &wire.RequestOK{}
		s.asked = append(s.asked, name)
	}
	if request.Value, s.requests[name] = name, request; s.refuse[name] != 0 {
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

func (r *rig) check(got *[]string, want []string) {
	r.Helper()
	if r.end.Flush(); !slices.Equal(*got, want) || r.server.Err() != nil || r.session.Err() != nil {
		r.Fatalf("got %q, want %q; session errors: %v, %v", *got, want, r.server.Err(), r.session.Err())
	}
	*got = nil
}

func (r *rig) expect(want ...string)      { r.Helper(); r.check(&r.events, want) }
func (r *rig) expectAsked(want ...string) { r.Helper(); r.check(&r.asked, want) }

func (r *rig) wait(d time.Duration) {
	for end := r.clock + d; r.clock < end; r.clock += ms {
		r.Tick(r.clock)
		r.end.Flush()
	}
}

func (r *rig) choose(tracks ...Track) {
	if err := r.Select(r.clock, 0, tracks); err != nil {
		r.Fatal(err)
	}
}

type sender struct {
	*moqttest.Stream
	writer *moqt.ObjectWriter
	group  uint64
}

func (r *rig) open(name string, group, first uint64) sender {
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

// playing returns a rig that has had all of group 5 on the first track.
func playing(t *testing.T, serverMMF mmf.Capabilities, tracks ...Track) *rig {
	r := newRig(t, serverMMF)
	r.choose(tracks...)
	r.end.Flush()
	r.open("fetch "+tracks[0].Name, 5, 0).send(0, 1).Finish()
	r.open(tracks[0].Name, 5, 2).send(2).Finish()
	r.end.Flush()
	r.asked, r.events = nil, nil
	return r
}

func TestJoinPutsTheFetchBeforeTheLiveObjectsThatOvertookIt(t *testing.T) {
	r := newRig(t, withMMF)
	r.choose(track(0, "a"), track(1, "b"))
	r.expectAsked("subscribe a 2", "fetch a", "subscribe b 1", "multimodal-feedback/a", "multimodal-feedback/b")
	r.open("a", 5, 2).send(2, 3).Finish()
	r.expect()
	r.open("fetch a", 5, 0).send(0, 1).Finish()
	r.expect("0:5.0", "0:5.1", "0:5.2", "0:5.3", "end 5 true")
}

func TestAServerWithoutMMFIsAskedForOneTrackAndNoFeedback(t *testing.T) {
	r := newRig(t, 0)
	r.choose(track(0, "a"), track(1, "b"))
	r.wait(2 * time.Second)
	r.expectAsked("subscribe a 2", "fetch a")
}

func TestAGroupWaitsForTheTailOfTheOneBefore(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"), track(1, "b"))
	first := r.open("a", 6, 0).send(0)
	r.open("b", 7, 0).send(0)
	r.wait(900 * ms)
	r.expect("0:6.0")
	first.send(1).Finish()
	r.expect("0:6.1", "end 6 true", "1:7.0")
}

func TestAGroupWaitsNoLongerThanThePlayheadAllows(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"))
	first := r.open("a", 6, 0).send(0)
	r.open("a", 7, 0).send(0)
	r.Playout(r.clock, 0, mmf.Playout{State: mmf.Playing, Position: 6800 * ms})
	r.wait(140 * ms)
	r.expect("0:6.0")
	r.wait(20 * ms)
	r.expect("end 6 false", "0:7.0")
	first.send(1).Finish()
	r.expect()
}

func TestDecodingResumesAtTheNextFullHeader(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"))
	r.open("a", 6, 0).send(0).sendBytes(1, []byte{9, 9}).send(2).Finish()
	r.open("a", 7, 0).send(0, 2, 3).Finish()
	r.open("a", 8, 0).send(0, 1).Reset(wire.DeliveryTimeout)
	r.open("a", 9, 0).send(0)
	r.expect("0:6.0", "bad 1", "end 6 false", "0:7.0", "end 7 false", "0:8.0", "0:8.1", "end 8 false", "0:9.0")
}

func TestAnUnknownLOCMAF02HeaderIsReportedAndItsGroupGoesOn(t *testing.T) {
	r, older := newRig(t, 0), track(0, "a")
	older.LOCMAFVersion = locmaf.Version02
	r.choose(older)
	r.end.Flush()
	init, _ := locmaf.ParseInit(header)
	encoder, _ := locmaf.NewEncoder(init, locmaf.Options{Version: locmaf.Version02})
	frame := func(object uint64) []byte {
		encoded, _ := encoder.Encode(nil, &locmaf.Chunk{
			DecodeTime: (5*50 + object) * frameTicks, Data: []byte{1}, Samples: []locmaf.Sample{{Duration: frameTicks, Size: 1}},
		})
		return encoded
	}
	r.open("fetch a", 5, 0).sendBytes(0, frame(0)).sendBytes(1, []byte{27, 0}).Finish()
	r.open("a", 5, 2).sendBytes(2, frame(2)).Finish()
	r.expect("0:5.0", "bad 1", "0:5.2", "end 5 true")
}

func TestAStreamForEachObjectIsPutInOrder(t *testing.T) {
	r := playing(t, 0, track(0, "a"))
	first := r.open("a", 6, 0).send(0)
	r.open("a", 6, 2).send(2)
	first.send(1)
	r.expect("0:6.0", "0:6.1", "0:6.2")
}

func TestPinningEndsTheActiveTrackWithItsGroup(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"), track(1, "b"), track(2, "c"))
	current := r.open("a", 6, 0).send(0)
	r.expect("0:6.0")
	r.choose(track(2, "c"))
	r.expectAsked("left b", "left multimodal-feedback/b", "end a at 6")
	current.send(1).Finish()
	r.requests["a"].Done(wire.SubscriptionEnded, "not an event")
	r.open("c", 7, 0).send(0)
	r.expect("0:6.1", "end 6 true", "2:7.0")
}

func TestSelectingAgainAfterAPauseJoinsAnew(t *testing.T) {
	r := playing(t, 0, track(0, "a"))
	r.choose()
	r.expectAsked("left a")
	r.refuse["a"] = wire.DuplicateSubscription
	r.choose(track(0, "a"))
	r.end.Flush()
	r.refuse["a"], r.asked = 0, nil
	r.wait(50 * ms)
	r.expectAsked("subscribe a 2", "fetch a")
	r.open("fetch a", 5, 0).send(0, 1)
	r.expect("0:5.0", "0:5.1")
}

func TestRefusalAndEndReachTheCallerOnce(t *testing.T) {
	r := newRig(t, withMMF)
	r.refuse["b"] = wire.DoesNotExist
	r.choose(track(0, "a"), track(1, "b"))
	r.expect("refused b")
	r.requests["a"].Done(wire.TrackEnded, "over")
	r.wait(time.Second)
	r.expect("over")
}

func TestCatalogDeltasFollowTheirBaseOnly(t *testing.T) {
	r := newRig(t, 0)
	live := r.open("catalog", 5, 2).sendBytes(2, []byte("delta 2"))
	r.open("fetch catalog", 5, 0).sendBytes(0, []byte("base")).sendBytes(1, []byte("delta 1")).Finish()
	live.sendBytes(4, []byte("after a gap"))
	r.open("catalog", 6, 0).sendBytes(0, []byte("next"))
	r.expect("base", "delta 1", "delta 2", "next")
}

func TestUnsupportedTracksAreNamed(t *testing.T) {
	r := newRig(t, 0)
	for want, change := range map[string]func(*Track){
		"packaging loc": func(t *Track) { t.Packaging = "loc" },
		"0.9":           func(t *Track) { t.LOCMAFVersion = "0.9" },
		"track a":       func(t *Track) { t.Header = nil },
	} {
		bad := track(0, "a")
		change(&bad)
		if err := r.Select(0, 0, []Track{bad}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want mention of %q", err, want)
		}
	}
}

func (r *rig) lastMetric(name string, t mmf.MetricType) (uint64, bool) {
	return r.reports[name][len(r.reports[name])-1].Metric(t)
}

func TestAGroupOnASiblingIsNoLoss(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"), track(1, "b"))
	for group := uint64(6); group < 9; group++ {
		s := r.open("b", group, 0)
		for id := range 50 {
			r.Playout(r.clock, 0, mmf.Playout{State: mmf.Playing, Position: 5700*ms + r.clock, Ahead: 300 * ms})
			s.send(id)
			r.wait(20 * ms)
		}
		s.Finish()
	}
	received := uint64(0)
	for _, report := range slices.Concat(r.reports["a"], r.reports["b"]) {
		if received += report.Summary.Received; report.Summary.Lost+report.Summary.Late > 0 {
			t.Errorf("reported %+v", report.Summary)
		}
	}
	if ahead, _ := r.lastMetric("b", mmf.MetricPlayoutAheadMS); received < 145 || ahead < 280 || ahead > 300 {
		t.Errorf("reported %d objects and %d ms ahead", received, ahead)
	}
}

func TestBandwidthComesFromTheSpreadOfBurstsAndIsElseMarked(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"))
	expect := func(low, high uint64, marked bool) {
		t.Helper()
		r.wait(600 * ms)
		kbps, _ := r.lastMetric("a", mmf.MetricBandwidthKbps)
		if _, has := r.lastMetric("a", mmf.MetricSourceLimited); kbps < low || kbps > high || has != marked {
			t.Errorf("reported %d kbit/s, source-limited %v", kbps, has)
		}
	}
	s := r.open("a", 6, 0)
	for _, object := range objects(6, 60, 498) { // 200 kbit/s, in single packets
		s.sendBytes(int(r.clock/(20*ms)), object)
		r.wait(20 * ms)
	}
	expect(190, 215, true)

	s = r.open("a", 7, 0)
	keyframe := objects(7, 1, 10000)[0]
	s.writer.Begin(wire.Location{Group: 7}, len(keyframe))
	for packet := range slices.Chunk(keyframe, 1000) {
		s.writer.Write(packet)
		r.wait(4 * ms)
	}
	expect(1750, 2050, false)

	probe := r.end.Open(moqt.OpenedUni)
	probe.Write(r.server.PaddingHeader(), make([]byte, 1000))
	for range 5 {
		r.wait(ms)
		probe.Write(nil, make([]byte, 1000))
	}
	probe.Finish()
	expect(7900, 8100, false)
}

func TestARefusedFeedbackTrackIsOfferedAgainWithBackOff(t *testing.T) {
	r := newRig(t, withMMF)
	r.refuse["multimodal-feedback/a"] = wire.ExcessiveLoad
	r.choose(track(0, "a"))
	r.expectAsked("subscribe a 2", "fetch a", "multimodal-feedback/a")
	r.wait(1100 * ms)
	r.expectAsked("multimodal-feedback/a")
	r.refuse["multimodal-feedback/a"] = 0
	r.wait(1800 * ms)
	r.expectAsked()
	r.wait(1500 * ms)
	r.expectAsked("multimodal-feedback/a")
	if got := r.reports["a"]; len(got) == 0 || got[0].Sequence != 0 {
		t.Errorf("reports: %+v", got)
	}
}

// The script is records of stream, action, length and bytes, on streams that a real server has begun.
func FuzzReceiver(f *testing.F) {
	object := objects(6, 2, 10)[1]
	f.Add(slices.Concat([]byte{0, 0, byte(len(object) + 2), 0, byte(len(object))}, object, []byte{0, 1, 0, 1, 3, 200, 2, 2, 0}))
	f.Fuzz(func(t *testing.T, script []byte) {
		r := newRig(t, withMMF)
		r.choose(track(0, "a"), Track{ID: 1, Name: "b", Packaging: "cmaf", Header: header})
		r.end.Flush()
		var last wire.Location
		r.callback = func(e *Event) {
			if e.Kind == Chunk {
				if e.Group < last.Group {
					t.Errorf("chunk %v follows %v", e.Location, last)
				}
				last = e.Location
			}
		}
		streams := []moqt.Stream{
			r.open("a", 6, 0).send(0), r.open("b", 7, 0).send(0), r.open("fetch a", 5, 0).send(0), r.end.OpenUni(), r.end.OpenUni(),
		}
		for len(script) >= 3 {
			stream, n := streams[int(script[0])%len(streams)], min(int(script[2]), len(script)-3)
			[...]func(){
				func() { stream.Write(script[3:3+n], nil) }, stream.Finish, func() { stream.Reset(0) },
				func() { r.clock += time.Duration(script[2]) * 10 * ms },
			}[script[1]%4]()
			script = script[3+n:]
			r.wait(ms)
		}
	})
}

func TestATrackCanBeChosenAgainThoughTheServerNeverEndedIt(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"), track(1, "b"))
	current := r.open("a", 6, 0).send(0)
	r.expect("0:6.0")
	r.choose(track(1, "b"))
	r.wait(100 * ms)
	r.expectAsked("end a at 6")
	current.Finish()
	r.open("b", 7, 0).send(0)
	r.wait(100 * ms)
	r.expectAsked("left a", "left multimodal-feedback/a")
	r.choose(track(0, "a"))
	r.expectAsked("subscribe a 1", "multimodal-feedback/a", "end b at 7")
}
