package delivery_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// backlog makes a stream of each track Busy, and leaves an object with the track's name waiting behind each.
func (s *testSession) backlog(tracks ...string) {
	s.conn.Hold()
	for _, name := range tracks {
		g := s.group(name, 1).add("first")
		s.settle()
		g.add(name)
	}
	s.settle()
	s.conn.Written()
}

func TestTheCatalogGoesFirstAndThenTextAudioAndVideo(t *testing.T) {
	withSender(t, func(s *testSession) {
		tracks := []string{"audio", "catalog", "video", "text"}
		for _, name := range tracks {
			s.subscribe(name)
		}
		s.backlog(tracks...)
		s.conn.Release()
		s.wantWritten("catalog", "text", "audio", "video")
	})
}

func TestTheSubscribersPriorityOverridesThePublishers(t *testing.T) {
	withSender(t, func(s *testSession) {
		s.subscribe("audio")
		video := s.subscribe("video")
		s.backlog("audio", "video")
		video.Update(wire.Params{Priority: new(uint8(0))})
		s.settle()
		s.conn.Release()
		s.wantWritten("video", "audio")
	})
}

func TestAFetchGoesBeforeLiveObjectsOfItsKindButAfterMoreUrgentOnes(t *testing.T) {
	withSender(t, func(s *testSession) {
		// The first object fills a turn, so the second has to wait.
		s.group("video", 0).add(strings.Repeat("k", 32<<10), "fetched").Close(true)
		s.subscribe("audio")
		video := s.subscribe("video")
		s.backlog("audio", "video")
		s.subscriber.Ask(&wire.Fetch{Type: wire.RelativeJoining, JoiningID: video.ID()}, wire.Params{})
		s.conn.Written()
		s.conn.Release()
		s.wantWritten("audio", "fetched", "video")
	})
}

func TestABusyStreamHoldsAtMostOneTurn(t *testing.T) {
	// A turn ends with the write that takes it past 32 KiB. The slack is for one small object and the headers.
	const turn, slack = 32 << 10, 1200
	for name, objects := range map[string][]string{
		"one large object":   {strings.Repeat("x", 500_000)},
		"many small objects": slices.Repeat([]string{strings.Repeat("x", 1000)}, 500),
	} {
		t.Run(name, func(t *testing.T) {
			withSender(t, func(s *testSession) {
				s.group("video", 0).add("joined").Close(true)
				video := s.subscribe("video")
				s.conn.Hold()
				// Group 2 waits for the end of group 1, so that all its objects are there when its turn comes.
				first := s.group("video", 1).add("first")
				s.group("video", 2).add(objects...).Close(true)
				s.conn.Release()
				s.settle()
				s.conn.Hold()
				first.Close(true)
				s.subscriber.Run(time.Second)
				if held := s.conn.HeldBytes(); held < turn || held > turn+slack {
					s.Errorf("the stream holds %d bytes", held)
				}
				s.conn.Release()
				s.subscriber.Run(time.Second)
				if !slices.Equal(video.Heard()[1:], objects) {
					s.Errorf("%d of %d objects came afterwards", len(video.Payloads)-1, len(objects))
				}
			})
		})
	}
}
