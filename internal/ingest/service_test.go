package ingest

import (
	"errors"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
)

func TestLivePublisherKeepsItsName(t *testing.T) {
	for _, burst := range []int{1, 100} { // a frame at a time, and four seconds
		synctest.Test(t, func(t *testing.T) {
			r := newService()
			c := newCamera(20*time.Second, io.EOF, video(360, 1e6))
			c.burst = burst
			result := start(t, r, c)
			time.Sleep(4100 * time.Millisecond)
			asked := time.Now()
			if _, err := r.Claim(t.Context(), "cam"); !errors.Is(err, broadcast.ErrTaken) || time.Since(asked) > time.Duration(burst)*frameTime+300*time.Millisecond {
				t.Errorf("a second publisher got %v after %v", err, time.Since(asked))
			}
			if err := <-result; err != nil {
				t.Errorf("the first ended with %v", err)
			}
		})
	}
}

func TestSilentPublisherIsReplacedAfterAboutASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newService()
		first := start(t, r, newCamera(time.Second, nil, video(360, 1e6)))
		time.Sleep(time.Second)
		asked := time.Now()
		second := start(t, r, newCamera(time.Second, errKilled, video(360, 1e6)))
		if waited := time.Since(asked); waited < silenceTimeout || waited > 1100*time.Millisecond {
			t.Errorf("the second waited for %v", waited)
		}
		if err := <-first; !errors.Is(err, broadcast.ErrReplaced) {
			t.Errorf("the first ended with %v", err)
		}
		if err := <-second; !errors.Is(err, errKilled) {
			t.Errorf("the first one's leaving ended the second with %v", err)
		}
	})
}

func TestPublisherThatNeverStartsIsReplacedAndCanNoLongerEndTheBroadcast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newService()
		mute, _ := r.Claim(t.Context(), "cam")
		result := start(t, r, newCamera(time.Second, errKilled, video(360, 1e6)))
		mute.End()
		if find(r) == nil || !errors.Is(<-result, errKilled) {
			t.Error("the broadcast was disturbed")
		}
	})
}

func TestNameLingersAndThenEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newService()
		for range 2 { // Each return of the publisher starts the wait anew.
			wantKilled(t, start(t, r, newCamera(time.Second, errKilled, video(360, 1e6))))
			time.Sleep(broadcast.LingerTime - time.Millisecond)
		}
		b := find(r)
		if b == nil {
			t.Fatal("it has gone too soon")
		}
		time.Sleep(time.Second)
		if find(r) != nil || !latestCatalog(t, b).IsComplete {
			t.Error("it has not ended")
		}
	})
}

func TestReservedNameIsNeverGivenAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newService()
		if _, err := r.Reserve(t.Context(), "film"); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Hour)
		if _, err := r.Claim(t.Context(), "film"); !errors.Is(err, broadcast.ErrTaken) {
			t.Errorf("a claim gave %v", err)
		}
		if _, err := r.Reserve(t.Context(), "film"); err == nil {
			t.Error("it was reserved twice")
		}
	})
}
