package relay

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// edge is a registry whose every track comes from upstream.
type edge struct {
	broadcast.Registry
	route *route
}

func newEdge() *edge {
	e := new(edge)
	upstream := &Edge{Broadcasts: &e.Registry}
	upstream.Start()
	e.route = upstream.route
	return e
}

func (e *edge) open(name string) *broadcast.Track {
	_, track := e.Open(wire.Track{Namespace: wire.Namespace{"cam"}, Name: name})
	return track
}

// pull returns a track that is watched and ready.
func (e *edge) pull(name string) (*broadcast.Track, *trackWriter) {
	track := e.open(name)
	track.Watch(make(chan struct{}))
	in := e.route.below["cam"].tracks[name].newWriter()
	in.ready(broadcast.Status{})
	return track, in
}

func send(in *trackWriter, group uint64, payloads ...string) {
	subgroup := in.track.NewWriter(wire.StreamHeader{Group: group}, true)
	for id, payload := range payloads {
		in.add(subgroup, wire.ObjectHeader{Location: wire.Location{Group: group, Object: uint64(id)}}, []byte(payload))
	}
}

func retained(track *broadcast.Track) (payloads []string) {
	for _, g := range track.Groups(0, 1<<62) {
		objects, _ := g.Extent()
		for i := range objects {
			o, _ := g.Object(i)
			payloads = append(payloads, string(o.Payload))
		}
	}
	return payloads
}

func TestNextWriterGoesOnWithoutRepeatsAndSilencesTheLast(t *testing.T) {
	track, first := newEdge().pull("chat")
	send(first, 5, "a", "b")
	send(first.track.newWriter(), 5, "a", "b", "c")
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
		send(first.track.newWriter(), group, "other")
		if !track.Ended() || e.open("chat").Store == track.Store {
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
	send(list, 2, "not a catalog")
	if picture.Ended() || len(e.List()) != 1 {
		t.Error("a catalog that cannot be read changed the broadcast")
	}
	send(list, 3, fmt.Sprintf(text, "BBBB"))
	if !picture.Ended() || sound.Ended() {
		t.Errorf("with a new header for the video, it has ended: %v, and the audio: %v", picture.Ended(), sound.Ended())
	}
}

func TestRelayedTrackKeepsOnlyWhatItsLimitsAllow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const maxGroups, maxGroupObjects = 4096, 1 << 16
		track, in := newEdge().pull("chat")
		for group := range uint64(maxGroups + 10) {
			send(in, group, "x")
		}
		if n := len(retained(track)); n != maxGroups {
			t.Errorf("%d streams are kept", n)
		}
		time.Sleep(10*time.Second + time.Second)
		send(in, 9000, "new")
		if len(retained(track)) != 1 {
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
	for i := range maxUnlistedTracks {
		e.open(fmt.Sprint(i))
	}
	e.route.sweep(time.Now())
	if e.open("one more") != nil || e.open("listed") == nil {
		t.Error("the limit is not kept, or a real track suffers")
	}
}

func TestRelayedTrackWaitsForItsPeerOnlySoLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := newEdge()
		track, in := e.pull("chat")
		in.leave()
		time.Sleep(broadcast.LingerTime)
		if len(e.route.sweep(time.Now())) != 1 {
			t.Error("it did not wait")
		}
		time.Sleep(time.Second)
		if len(e.route.sweep(time.Now())) != 0 || !track.Ended() {
			t.Error("it waits for ever")
		}
	})
}
