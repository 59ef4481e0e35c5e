package session_test

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/delivery"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/session"
	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/internal/testkit/memtest"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

func TestAProtocolViolationClosesTheSessionWithItsCode(t *testing.T) {
	sim.EachRoute(t, sim.Roomy, func(s *sim.Sim) {
		p := s.NewPeer(wire.Setup{})
		p.GoAway("moqt://a client has nowhere to send a server", 0)
		p.Run(time.Second)
		if closed, is := errors.AsType[*webtransport.SessionError](p.Conn.Err()); !is || closed.ErrorCode != webtransport.SessionErrorCode(wire.ProtocolViolation) {
			s.Errorf("the session ended with %v", p.Conn.Err())
		}
		if n := len(s.Server.Viewers()); n != 0 {
			s.Errorf("%d sessions are left", n)
		}
	})
}

func TestShutdownSendsGoAwayAndThenCloses(t *testing.T) {
	sim.EachRoute(t, sim.Roomy, func(s *sim.Sim) {
		p := s.NewPeer(wire.Setup{})
		sub := p.Ask(&wire.Subscribe{Track: sim.LiveTrack(sim.LowVideo)}, wire.Params{})
		s.StopServing()
		before := len(sub.Objects)
		late := p.Ask(&wire.Subscribe{Track: sim.LiveTrack(sim.MidVideo)}, wire.Params{})
		if p.GoneAway == nil || len(sub.Objects) == before || sim.Latest[*wire.RequestError](late).Code != wire.GoingAway {
			s.Fatalf("GOAWAY %+v, then %+v", p.GoneAway, late.Messages)
		}
		p.Run(3 * time.Second)
		select {
		case <-p.Conn.Done():
		default:
			s.Error("the session is still open")
		}
	})
}

func TestAPeerThatOnlyEndsItsControlStreamIsNotWarnedOf(t *testing.T) {
	sim.Run(t, smallSetup(sim.Config{}), func(s *sim.Sim) {
		conn, closeSocket := s.Dial()
		defer closeSocket()
		spy := &firstStream{Conn: conn}
		moqt.New(spy, moqt.Config{Draft: conn.Draft()}, new(sim.Peer))
		time.Sleep(time.Second)
		spy.stream.Finish()
		<-conn.Done()
		synctest.Wait()
		if s.Elapsed() > 2*time.Second || len(s.Transcript.With("WARN")) > 0 {
			s.Errorf("after %v the log has %q", s.Elapsed(), s.Transcript.With("WARN"))
		}
	})
}

type firstStream struct {
	transport.Conn
	stream moqt.Stream
}

func (f *firstStream) OpenUni() moqt.Stream {
	f.stream = f.Conn.OpenUni()
	return f.stream
}

func TestAPanicEndsOnlyItsSession(t *testing.T) {
	c := sim.Roomy
	c.Config.OnReport = func(viewer *session.Session, status *delivery.Status, _ *mmf.Report) {
		if viewer.ID == 1 && sim.Reports(*status) > 5 {
			panic("a callback's bug")
		}
	}
	sim.EachRoute(t, c, func(s *sim.Sim) {
		s.MayFail = true
		s.Watch([]int{0}, []int{0}, sim.WithMMF)
		time.Sleep(100 * time.Millisecond)
		healthy := s.Watch([]int{0}, []int{0}, sim.WithMMF)
		time.Sleep(5 * time.Second)
		if stats := healthy.Stats(); stats.Stalled > 0 || stats.Frames < 120 || s.Server.Viewers()[0].ID != 2 || len(s.Transcript.With("a callback's bug")) != 1 {
			s.Errorf("the other viewer has %+v; the oldest session is %d", stats, s.Server.Viewers()[0].ID)
		}
	})
}

// visit has many viewers watch for a moment. Every tenth viewer vanishes without closing its session.
func visit(s *sim.Sim, count int) {
	var visitors sync.WaitGroup
	for i := range count {
		time.Sleep(10 * time.Millisecond)
		visitors.Go(func() {
			conn, closeSocket := s.Dial()
			defer closeSocket()
			ctx, leave := context.WithTimeout(s.Ctx, 500*time.Millisecond)
			defer leave()
			if i%10 == 0 {
				defer time.AfterFunc(450*time.Millisecond, closeSocket).Stop()
			}
			v := s.NewViewer([]int{0}, []int{0})
			_ = client.Watch(ctx, conn, client.Options{Broadcast: "live", Feedback: true}, v)
			if len(v.Seen(sim.AudioSet, 0)) == 0 {
				s.Error("a visitor got no media")
			}
		})
	}
	visitors.Wait()
}

// This test counts the whole process, and so must not run in parallel.
func TestAThousandVisitorsLeaveNothingBehind(t *testing.T) {
	sim.Run(t, sim.Setup{Link: netsim.Conditions{Rate: 1000 * sim.Mbit}, Video: []int{50e3}, Audio: sim.OpusLadder[:1]}, func(s *sim.Sim) {
		after := func(visitors int) (goroutines, heap int) {
			visit(s, visitors)
			time.Sleep(time.Minute)
			synctest.Wait()
			runtime.GC() // Pools are emptied by the second collection, which Held runs.
			heap = memtest.Held()
			return runtime.NumGoroutine(), heap
		}
		// The runtime keeps the memory that its peak needed, so two equal batches of viewers are compared.
		const count = 500
		goroutines, heap := after(count)
		moreGoroutines, moreHeap := after(count)
		s.Logf("the heap grew by %d bytes", moreHeap-heap)
		if left := len(s.Server.Viewers()); left > 0 || moreGoroutines > goroutines || moreHeap > heap+count*2000 {
			s.Errorf("left: %d sessions, %d goroutines, %d bytes", left, moreGoroutines-goroutines, moreHeap-heap)
		}
	})
}
