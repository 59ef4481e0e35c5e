package server

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/logging"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/internal/testkit/mediatest"
	"github.com/playahead/playahead/mmf"
)

func onFastLink(t *testing.T, config Config, run func(*simulation)) {
	simulate(t, audioOnly, config, run)
}

// An upload is a PUT to /ingest/cam without a network, and its response.
type upload struct {
	*httptest.ResponseRecorder
	*mediatest.Encoder
	body     *io.PipeReader
	sender   *io.PipeWriter
	answered chan struct{}
}

func (u *upload) SetReadDeadline(at time.Time) error {
	if at.IsZero() {
		return nil
	}
	return u.body.Close()
}

func (s *simulation) upload(heights ...int) *upload {
	u := &upload{ResponseRecorder: httptest.NewRecorder(), Encoder: &mediatest.Encoder{Heights: heights}, answered: make(chan struct{})}
	u.body, u.sender = io.Pipe()
	r := httptest.NewRequest(http.MethodPut, "http://localhost/ingest/cam", u.body)
	r.RemoteAddr = "127.0.0.1:5000"
	go func() {
		defer close(u.answered)
		s.server.routes().ServeHTTP(u, r)
	}()
	_, _ = u.sender.Write(u.Encoder.Header()) // A refusal shows in the status.
	return u
}

func (u *upload) Header() http.Header { return u.ResponseRecorder.Header() }

func (u *upload) send(length time.Duration) { _ = u.Send(context.Background(), u.sender, length) }

func (u *upload) status() int {
	<-u.answered
	return u.Code
}

// A follower takes the best of whatever each catalog offers, and notes the chunks.
type follower struct {
	suffix  string // of the packaging, if not the first
	ended   chan error
	mu      sync.Mutex
	catalog *catalog.Catalog
	chunks  [2][]arrival
}

type arrival struct {
	receiver.Event
	at    time.Time
	track catalog.Track
}

func follow(ctx context.Context, conn client.Conn, suffix string, feedback bool, done func()) *follower {
	f := &follower{suffix: suffix, ended: make(chan error, 1)}
	go func() {
		err := client.Watch(ctx, conn, client.Options{Broadcast: "cam", Feedback: feedback}, f)
		done()
		f.ended <- err
	}()
	return f
}

func (s *simulation) follow(suffix string) *follower {
	conn, closeSocket := s.Dial()
	return follow(s.Ctx, conn, suffix, true, closeSocket)
}

func (f *follower) Select(_ time.Duration, c *catalog.Catalog) [][]*catalog.Track {
	f.catalog = c
	sets := [][]*catalog.Track{client.VideoLadder(c), client.AudioLadder(c, "")}
	for _, set := range sets {
		for i, t := range set {
			set[i] = c.Track(t.Name + f.suffix)
		}
	}
	return sets
}

func (f *follower) Event(_ time.Duration, e *receiver.Event) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if e.Kind == receiver.Chunk {
		a := arrival{*e, time.Now(), f.catalog.Tracks[e.Track]}
		a.Data = slices.Clone(e.Data)
		f.chunks[e.Set] = append(f.chunks[e.Set], a)
	}
}

func (f *follower) Playout(time.Duration, int) mmf.Playout { return mmf.Playout{} }

func (f *follower) since(set int, from time.Time) []arrival {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(f.chunks[set]), func(a arrival) bool { return a.at.Before(from) })
}

func (f *follower) wantForward(t testing.TB) {
	t.Helper()
	for set := range f.chunks {
		chunks := f.since(set, time.Time{})
		for i := 1; i < len(chunks); i++ {
			if a, b := chunks[i-1], chunks[i]; b.Group < a.Group || b.DecodeTime <= a.DecodeTime {
				t.Fatalf("%s %v at %v follows %s %v at %v", b.track.Name, b.Location, b.DecodeTime, a.track.Name, a.Location, a.DecodeTime)
			}
		}
	}
}

func TestViewerPlaysOnAfterTheEncoderReturns(t *testing.T) {
	for name, c := range map[string]struct {
		heights []int
		silent  bool // the old connection stays open
		absent  time.Duration
		within  time.Duration
	}{
		"as it was":                 {[]int{360}, false, 2 * time.Second, 500 * time.Millisecond},
		"at another size":           {[]int{720}, false, 2 * time.Second, 500 * time.Millisecond},
		"as a ladder, much later":   {[]int{180, 540}, false, 25 * time.Second, 500 * time.Millisecond},
		"while the old one is mute": {[]int{720}, true, 0, 1600 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			onFastLink(t, Config{}, func(s *simulation) {
				first := s.upload(360)
				first.send(time.Second)
				viewer := s.follow("")
				first.send(2500 * time.Millisecond)
				want := http.StatusConflict
				if !c.silent {
					want = http.StatusBadRequest
					first.sender.CloseWithError(io.ErrUnexpectedEOF)
				}
				time.Sleep(c.absent)

				returned := time.Now()
				second := s.upload(c.heights...)
				second.send(3 * time.Second)
				second.sender.Close()
				if err := <-viewer.ended; err != nil || first.status() != want || second.status() != http.StatusNoContent {
					s.Fatalf("the viewer ended with %v, and the uploads with %d and %d", err, first.Code, second.Code)
				}
				viewer.wantForward(s)
				for set, length := range []int{75, 150} {
					after := viewer.since(set, returned.Add(100*time.Millisecond))
					if len(after) != length || after[0].at.Sub(returned) > c.within || !after[0].Sync {
						s.Fatalf("set %d got %d of %d chunks, the first after %v", set, len(after), length, after[0].at.Sub(returned))
					}
					if set == sim.VideoSet && !slices.Contains(c.heights, after[0].track.Height) {
						s.Errorf("the picture is %d high", after[0].track.Height)
					}
					if last := after[len(after)-1]; last.at.Sub(time.Unix(0, int64(last.Start))).Abs() > 100*time.Millisecond {
						s.Errorf("media time is %v from the clock", last.at.Sub(time.Unix(0, int64(last.Start))))
					}
				}
				if list := get(s.server, "/api/broadcasts").Body.String(); strings.Contains(list, "cam") {
					s.Errorf("it is still listed: %s", list)
				}
			})
		})
	}
}

func TestSecondPublisherAndBrokenUploadsDisturbNobody(t *testing.T) {
	onFastLink(t, Config{}, func(s *simulation) {
		first := s.upload(360)
		first.send(400 * time.Millisecond)
		viewer := s.follow("")
		var sending sync.WaitGroup
		sending.Go(func() { first.send(3600 * time.Millisecond) })
		if second := s.upload(720); second.status() != http.StatusConflict || !strings.Contains(second.Body.String(), "another publisher is live") {
			s.Errorf("a second publisher got %d %s", second.Code, second.Body)
		}
		for _, c := range brokenUploads() {
			r, w := httptest.NewRequest(http.MethodPut, "http://localhost/ingest/"+c.name, bytes.NewReader(c.body)), httptest.NewRecorder()
			r.RemoteAddr = "127.0.0.1:5000"
			s.server.routes().ServeHTTP(w, r)
			if w.Code != c.status || !strings.Contains(w.Body.String(), c.cause) {
				s.Errorf("%s: %d %s; want %d with %q", c.name, w.Code, w.Body, c.status, c.cause)
			}
		}
		sending.Wait()
		first.sender.Close()
		if err := <-viewer.ended; err != nil || len(viewer.chunks[sim.VideoSet]) != 100 {
			s.Errorf("the viewer got %d of 100 frames, then %v", len(viewer.chunks[sim.VideoSet]), err)
		}
	})
}

type brokenUpload struct {
	name   string
	body   []byte
	status int
	cause  string
}

func brokenUploads() []brokenUpload {
	e := &mediatest.Encoder{Heights: []int{360}}
	header, good := e.Header(), e.File(200*time.Millisecond)
	return []brokenUpload{
		{"empty", nil, 400, "before its header"},
		{"text", []byte("<html>not media at all"), 400, "not an MP4 box"},
		{"header-alone", header, 400, "no samples"},
		{"cut", good[:len(good)-5], 400, "ends inside a box"},
		{"huge", slices.Concat(header, []byte("\xff\xff\xff\xffmdat")), 400, "over the limit"},
		{"unfragmented", []byte("\x00\x00\x00\x08ftyp\x00\x00\x00\x08mdat"), 400, "-movflags"},
		{"tracks", (&mediatest.Encoder{Heights: slices.Repeat([]int{360}, 64)}).Header(), 400, "more than 64 tracks"},
		{"a%0Ab%01", good, 404, ""},
		{"a%01", good, 400, "not printable"},
		{"live", good, 409, "another publisher"},
	}
}

func TestIdleUploadGets408(t *testing.T) {
	onFastLink(t, Config{}, func(s *simulation) {
		if u := s.upload(360); u.status() != http.StatusRequestTimeout {
			s.Errorf("it got %d %s", u.Code, u.Body)
		}
	})
}

func TestEarlyViewerIsToldWhenToRetryOrIsHeld(t *testing.T) {
	onFastLink(t, Config{}, func(s *simulation) {
		if refused, is := errors.AsType[*client.RefusedError](<-s.follow("").ended); !is || refused.Code != wire.DoesNotExist {
			s.Errorf("the client got %v", refused)
		}
		subscribe := func(p *sim.Peer, timeout uint64) *sim.Call {
			return p.Ask(&wire.Subscribe{Track: wire.Track{Namespace: wire.Namespace{"cam"}, Name: "catalog"}}, wire.Params{RendezvousTimeout: &timeout})
		}
		p := s.NewPeer(wire.Setup{})
		for timeout, code := range map[uint64]wire.RequestCode{0: wire.DoesNotExist, 100: wire.Timeout} {
			c := subscribe(p, timeout)
			p.Run(200 * time.Millisecond)
			if refusal := sim.Latest[*wire.RequestError](c); refusal == nil || refusal.Code != code || refusal.Retry != 501 {
				s.Errorf("with a RENDEZVOUS_TIMEOUT of %d ms it got %+v", timeout, refusal)
			}
		}

		held := subscribe(p, 20_000)
		fetch := &sim.Call{Request: p.Join(held.Request)}
		fetch.Value = fetch
		held.Update(wire.Params{Priority: new(uint8(1))})
		p.Run(10 * time.Second)
		if len(held.Messages)+len(fetch.Messages) > 0 {
			s.Fatalf("before there is a publisher it got %v and %v", held.Messages, fetch.Messages)
		}
		u := s.upload(360)
		u.send(400 * time.Millisecond)
		p.Run(200 * time.Millisecond)
		if _, ok := held.Messages[0].(*wire.SubscribeOK); !ok || len(held.Messages) != 2 || len(fetch.Payloads) != 1 {
			s.Fatalf("it got %v and %d catalogs", held.Messages, len(fetch.Payloads))
		}

		u.sender.Close()
		p.Run(time.Second)
		last := must(catalog.Parse(held.Payloads[len(held.Payloads)-1]))
		if done := sim.Latest[*wire.PublishDone](held); !last.IsComplete || len(last.Tracks) > 0 || done == nil || done.Code != wire.TrackEnded {
			s.Errorf("it ended with %+v and %+v", last, done)
		}
	})
}

func TestPrftAndEmsgReachTheViewerInEveryPackaging(t *testing.T) {
	const ntp, eventDelay = 0xe8e8e8e8_80000000, 200 * time.Millisecond
	onFastLink(t, Config{Packagings: []string{"locmaf", "locmaf-0.2", "cmaf"}}, func(s *simulation) {
		u := s.upload(180, 360) // The events are put before a rendition that the viewers do not take.
		u.send(400 * time.Millisecond)
		viewers := []*follower{s.follow(""), s.follow(".locmaf-0.2"), s.follow(".cmaf")}
		u.send(800 * time.Millisecond)
		at := time.Duration(u.Frames) * mediatest.FrameTime
		fragments := u.Next()
		_, rest := bmff.Next(fragments)
		_, secondRung := bmff.Next(rest)
		must(u.sender.Write(slices.Concat(
			mediatest.Encode(&mp4.EmsgBox{TimeScale: 1000, PresentationTimeDelta: 200, ID: 8, SchemeIDURI: "urn:test", MessageData: []byte("goal")}),
			mediatest.Encode(&mp4.EmsgBox{Version: 1, TimeScale: 1000, PresentationTime: uint64((at + eventDelay).Milliseconds()), ID: 7, SchemeIDURI: "urn:test", MessageData: []byte("goal")}),
			fragments[:len(fragments)-len(secondRung)], mediatest.Encode(mp4.CreatePrftBox(0, 24, 2, ntp, uint64(at*90000/time.Second))), secondRung)))
		u.send(time.Second)
		u.sender.Close()
		for _, v := range viewers {
			if err := <-v.ended; err != nil {
				s.Fatal(err)
			}
			chunk, found := v.chunks[sim.VideoSet][at/mediatest.FrameTime], 0
			for r := bytes.NewReader(chunk.Data); r.Len() > 0; {
				switch b := must(mp4.DecodeBox(0, r)).(type) {
				case *mp4.PrftBox:
					found++
					if b.NTPTimestamp != ntp || b.Flags != 24 || (time.Duration(b.MediaTime/90)*time.Millisecond-chunk.Start).Abs() > time.Millisecond {
						s.Errorf("%s: %+v comes before a frame at %v", chunk.track.Name, b, chunk.Start)
					}
				case *mp4.EmsgBox:
					shown := time.Duration(b.PresentationTime) * time.Millisecond
					found++
					if b.ID < 7 || string(b.MessageData) != "goal" || (shown-chunk.Start-eventDelay).Abs() > time.Millisecond {
						s.Errorf("%s: %+v comes before a frame at %v", chunk.track.Name, b, chunk.Start)
					}
				}
			}
			if found != 3 {
				s.Errorf("%s: %d of the 3 boxes came", chunk.track.Name, found)
			}
		}
	})
}

func TestRefusedUploadsCannotFillTheLog(t *testing.T) {
	onFastLink(t, Config{PublishKey: "key"}, func(s *simulation) {
		for range 100 {
			s.upload(180).status()
		}
		time.Sleep(time.Minute)
		s.upload(180).status()
		if lines := s.Transcript.With("refused a publisher"); len(lines) != logging.PerMinute+1 || !strings.Contains(lines[logging.PerMinute], "skipped=90") {
			s.Errorf("the log has %q", lines)
		}
	})
}
