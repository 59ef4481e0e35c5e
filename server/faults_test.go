package server

import (
	"context"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/client/playhead"
	"github.com/playahead/playahead/internal/sim/netsim"
	"github.com/playahead/playahead/internal/testkit/memtest"
)

// visit has a crowd watch for a moment. Every tenth viewer vanishes without a word.
func (s *sim) visit(crowd int) {
	var visitors sync.WaitGroup
	for i := range crowd {
		time.Sleep(10 * time.Millisecond)
		visitors.Go(func() {
			conn, closeSocket := s.dial()
			defer closeSocket()
			ctx, leave := context.WithTimeout(s.ctx, 500*time.Millisecond)
			defer leave()
			if i%10 == 0 {
				defer time.AfterFunc(450*time.Millisecond, closeSocket).Stop()
			}
			v := &simViewer{rungs: [2][]int{{0}, {0}}, playhead: playhead.New(300*time.Millisecond, true), reports: map[int][]time.Duration{}}
			_ = client.Watch(ctx, conn, client.Options{Broadcast: "live", Feedback: true}, v)
			if len(v.groups[audioSet]) == 0 {
				s.Error("a visitor got no media")
			}
		})
	}
	visitors.Wait()
}

// It counts the whole process, and so must not run in parallel.
func TestAThousandVisitorsLeaveNothingBehind(t *testing.T) {
	simulate(t, setup{link: netsim.Conditions{Rate: 1000 * mbit}, video: []int{50e3}, audio: opusLadder[:1]}, func(s *sim) {
		after := func(visitors int) (goroutines, heap int) {
			s.visit(visitors)
			time.Sleep(time.Minute)
			synctest.Wait()
			runtime.GC() // pools empty on the second, which is Held's
			heap = memtest.Held()
			return runtime.NumGoroutine(), heap
		}
		// The runtime keeps what its peak needed, so two equal crowds are compared.
		const crowd = 500
		goroutines, heap := after(crowd)
		moreGoroutines, moreHeap := after(crowd)
		s.Logf("the heap grew by %d bytes", moreHeap-heap)
		if left := len(s.server.Sessions()); left > 0 || moreGoroutines > goroutines || moreHeap > heap+crowd*2000 {
			s.Errorf("left: %d sessions, %d goroutines, %d bytes", left, moreGoroutines-goroutines, moreHeap-heap)
		}
	})
}

func TestAPanicEndsOnlyItsSession(t *testing.T) {
	c := roomy
	c.config.OnFeedback = func(f Feedback) {
		if f.Session.ID == 1 && f.Session.Reports > 5 {
			panic("a callback's bug")
		}
	}
	eachRoute(t, c, func(s *sim) {
		s.mayFail = true
		s.watch([]int{0}, []int{0}, withMMF)
		time.Sleep(100 * time.Millisecond)
		healthy := s.watch([]int{0}, []int{0}, withMMF)
		time.Sleep(5 * time.Second)
		if stats := healthy.stats(); stats.Stalled > 0 || stats.Frames < 120 || s.session().ID != 2 || len(s.log.with("a callback's bug")) != 1 {
			s.Errorf("the other viewer has %+v; the oldest session is %d", stats, s.session().ID)
		}
	})
}
