package broadcast

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestACrowdIsWokenOnceForObjectsThatComeTogether(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := &Broadcast{cache: new(Cache)}
		tracks := []*testTrack{newTrack(b), newTrack(b)}
		viewers := make([]chan struct{}, 100*cores)
		for i := range viewers {
			viewers[i] = make(chan struct{}, 8)
			for _, track := range tracks {
				track.Watch(viewers[i])
			}
		}
		for round := 1; round <= 2; round++ {
			for _, track := range tracks {
				track.add(1, round == 1, []byte("x"))
				time.Sleep(BatchTime(track.Watchers()) / 2)
			}
			synctest.Wait()
			for _, viewer := range viewers {
				if len(viewer) != round {
					t.Fatalf("%d wake-ups after round %d", len(viewer), round)
				}
			}
		}
	})
}

func TestAFewViewersNeverWaitAndACrowdNotLong(t *testing.T) {
	if few, many := BatchTime(12*int(cores)), BatchTime(1e6); few != 0 || many > 25*time.Millisecond {
		t.Errorf("a few wait %v, and a million %v", few, many)
	}
}
