package server

import (
	"fmt"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

// A relayedLadder is another publisher's two renditions, and an MMF viewer that has started on the higher.
type relayedLadder struct {
	publisher, viewer    *peer
	upstream, downstream map[string]*call
}

func (s *sim) relayedLadder() *relayedLadder {
	const text = `{"version":"1","tracks":[{"name":"low","packaging":"cmaf","role":"video","altGroup":1,"bitrate":1000},` +
		`{"name":"high","packaging":"cmaf","role":"video","altGroup":1,"bitrate":2000}]}`
	l := &relayedLadder{viewer: s.newPeer(wire.Setup{Feedback: uint64(mmf.OutputFeedback)}), upstream: map[string]*call{}, downstream: map[string]*call{}}
	l.publisher, _ = s.announcer(chatRoom)
	for i, name := range []string{"catalog", "high", "low"} {
		l.downstream[name] = l.viewer.send(&wire.Subscribe{Track: wire.Track{Namespace: chatRoom, Name: name}}, wire.Params{})
		settle(l.publisher, l.viewer)
		l.upstream[name] = l.publisher.asked[i]
		if l.upstream[name].Accept(&wire.SubscribeOK{}); i == 0 {
			l.publisher.say(l.upstream[name], 0, text)
		}
		settle(l.publisher, l.viewer)
	}
	return l
}

func TestSwitchingSetTakesAStreamForEachObject(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		l := s.relayedLadder()
		for id := range uint64(3) {
			for _, name := range []string{"low", "high"} {
				g := l.publisher.subgroup(l.upstream[name], wire.StreamHeader{Group: 1, Subgroup: id, FirstObject: true})
				g.object(numbered(id), fmt.Sprint(id))
				g.Finish()
			}
			settle(l.publisher, l.viewer)
		}
		s.wantHeard(l.downstream["high"], "0", "1", "2")
		s.wantHeard(l.downstream["low"])
	})
}

func TestViewerWaitsOnlyOnceForARenditionThatHasGoneQuiet(t *testing.T) {
	simulate(t, empty, func(s *sim) {
		l := s.relayedLadder()
		stuck := l.publisher.subgroup(l.upstream["high"], wire.StreamHeader{Group: 1})
		stuck.object(numbered(0), "1") // and the stream stays open
		l.publisher.say(l.upstream["low"], 1, "1")
		settle(l.publisher, l.viewer)
		l.publisher.say(l.upstream["low"], 2, "2")
		runAll(time.Second, l.publisher, l.viewer)
		l.publisher.say(l.upstream["low"], 3, "3")
		runAll(100*time.Millisecond, l.publisher, l.viewer) // the way here, and no wait on top
		s.wantHeard(l.downstream["high"], "1")
		s.wantHeard(l.downstream["low"], "2", "3")
		if chosen := s.session().Decision.Video; chosen != "low" {
			s.Errorf("the server still chooses %s", chosen)
		}
	})
}
