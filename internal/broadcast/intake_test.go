package broadcast

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// edge is a registry whose every track comes from upstream.
type edge struct {
	Registry
	route *Route
}

func newEdge() *edge {
	e := new(edge)
	e.route = e.Fallback(make(chan struct{}, 1))
	return e
}

func (e *edge) open(name string) *Track {
	_, track := e.Open(wire.Track{Namespace: wire.Namespace{"cam"}, Name: name})
	return track
}

// pull returns a track that is watched and ready.
func (e *edge) pull(name string) (*Track, *Intake) {
	track := e.open(name)
	track.Watch(make(chan struct{}))
	in := track.Intake()
	in.Ready(Upstream{})
	return track, in
}

func send(in *Intake, group uint64, payloads ...string) {
	run := in.Run(wire.StreamHeader{Group: group}, false)
	for id, payload := range payloads {
		run.Add(wire.ObjectHeader{Location: wire.Location{Group: group, Object: uint64(id)}}, []byte(payload))
	}
}

func retained(track *Track) (payloads []string) {
	for _, g := range track.Groups(0, 1<<62) {
		objects, _ := g.Extent()
		for i := range objects {
			o, _ := g.Object(i)
			payloads = append(payloads, string(o.Payload))
		}
	}
	return payloads
}

func TestNextIntakeGoesOnWithoutRepeatsAndSilencesTheLast(t *testing.T) {
	track, first := newEdge().pull("chat")
	send(first, 5, "a", "b")
	send(track.Intake(), 5, "a", "b", "c")
	send(first, 6, "stale")
	if g, _ := track.GroupFrom(5); fmt.Sprint(retained(track)) != "[a b c]" || !g.Aborted() || track.Ended() {
		t.Errorf("it has %q; the first stream is aborted: %v; ended: %v", retained(track), g.Aborted(), track.Ended())
	}
}

func TestPublisherThatNumbersAnewEndsTheTrack(t *testing.T) {
	for name, group := range map[string]uint64{"from an earlier group": 0, "with other objects in the same": 5} {
		e := newEdge()
		track, first := e.pull("chat")
		send(first, 5, "a")
		if send(track.Intake(), group, "other"); !track.Ended() || e.open("chat").Same(track) {
			t.Errorf("%s: the old track goes on", name)
		}
	}
}

func TestCatalogDescribesTracksAndEndsThoseThatItChanges(t *testing.T) {
	e := newEdge()
	_, list := e.pull(catalog.TrackName)
	const text = `{"version":"1","tracks":[{"name":"v","packaging":"cmaf","role":"video","altGroup":1,"bitrate":9,"initRef":"v"},` +
		`{"name":"a","packaging":"cmaf","role":"audio"},{"name":"x","packaging":"loc","role":"video","altGroup":1}],` +
		`"initDataList":[{"id":"v","type":"inline","data":"%s"}]}`
	send(list, 1, fmt.Sprintf(text, "AAAA"))
	picture, _ := e.pull("v")
	sound, _ := e.pull("a")
	if other := e.open("x"); picture.Kind != "video" || picture.Set == "" || picture.Bitrate != 9 || sound.Set != "" || other.Kind != "" {
		t.Errorf("the tracks are %+v, %+v and %+v", picture, sound, other)
	}
	if send(list, 2, "not a catalog"); picture.Ended() || len(e.List()) != 1 {
		t.Error("a catalog that cannot be read changed the broadcast")
	}
	if send(list, 3, fmt.Sprintf(text, "BBBB")); !picture.Ended() || sound.Ended() {
		t.Errorf("with a new header for the video, it has ended: %v, and the audio: %v", picture.Ended(), sound.Ended())
	}
}

func TestRelayedTrackKeepsOnlyWhatItsLimitsAllow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		track, in := newEdge().pull("chat")
		for group := range uint64(maxGroups + 10) {
			send(in, group, "x")
		}
		if n := len(retained(track)); n != maxGroups {
			t.Errorf("%d streams are kept", n)
		}
		time.Sleep(retention + time.Second)
		if send(in, 9000, "new"); len(retained(track)) != 1 {
			t.Errorf("%d objects outlived their time", len(retained(track))-1)
		}
		send(in, 9001, make([]string, maxGroupObjects+1)...)
		if g, _ := track.GroupFrom(9001); len(retained(track)) != 1+maxGroupObjects || !g.Aborted() {
			t.Errorf("of a stream that never ends it keeps %d objects", len(retained(track))-1)
		}
	})
}

func TestNamesThatDoNotExistCannotCrowdOutTracksThatDo(t *testing.T) {
	e := newEdge()
	_, list := e.pull(catalog.TrackName)
	send(list, 1, `{"version":"1","tracks":[{"name":"listed","packaging":"cmaf"}]}`)
	for i := range maxRelayedTracks {
		e.open(fmt.Sprint(i))
	}
	if e.route.Tracks(); e.open("one more") != nil || e.open("listed") == nil {
		t.Error("the limit is not kept, or a real track suffers")
	}
}

func TestRelayedTrackWaitsForItsPeerOnlySoLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := newEdge()
		track, in := e.pull("chat")
		in.Leave()
		if time.Sleep(lingerTime); len(e.route.Tracks()) != 1 {
			t.Error("it did not wait")
		}
		if time.Sleep(time.Second); len(e.route.Tracks()) != 0 || !track.Ended() {
			t.Error("it waits for ever")
		}
	})
}
