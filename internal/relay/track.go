package relay

import (
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// unwatchedFor is how long a track is still pulled for a viewer who may come back.
const unwatchedFor = 2 * time.Second

var publisherGone = &wire.RequestError{Code: wire.DoesNotExist, Reason: "The track's publisher has gone."}

// A track is a store that one upstream subscription after another fills.
type track struct {
	*broadcast.Store
	content *content
	name    wire.Track

	mu        sync.Mutex
	writer    *trackWriter // nil while no subscription fills it
	askedAt   time.Time
	stoppedAt time.Time // when the last writer stopped
	kept      bool      // it is pulled even if nobody watches
	unlisted  bool      // it ends with its present writer
}

// keep has the track pulled even while nobody watches.
func (t *track) keep() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.kept = true
}

// ask puts off the track's expiry, and reports whether it is still going.
func (t *track) ask() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.askedAt = time.Now()
	return !t.Ended()
}

// refuse ends a track that is not ready, and tells its viewers why. One that is ready is worth asking for again.
func (t *track) refuse(refusal *wire.RequestError) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.Status().Ready {
		t.SetStatus(broadcast.Status{Refusal: refusal})
		t.stop()
	}
}

// expire ends a track that has long had no viewer or no writer.
func (t *track) expire(now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	waitsForWriter := t.Status().Ready && t.writer == nil
	if t.Watchers() > 0 || t.kept && !waitsForWriter {
		t.askedAt = now
	}
	if now.Sub(t.askedAt) > unwatchedFor || waitsForWriter && now.Sub(t.stoppedAt) > broadcast.LingerTime {
		t.stop()
	}
}

// unlist lets the track end as soon as it has no writer.
func (t *track) unlist() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.unlisted = true
	if t.writer == nil {
		t.stop()
	}
}

// stop ends the track. The caller holds mu, as for detach.
func (t *track) stop() {
	t.SetStatus(broadcast.Status{Refusal: publisherGone})
	t.detach()
	t.End()
}

// detach cuts off the writer, and the subgroups that it has left open.
func (t *track) detach() {
	t.writer = nil
	t.stoppedAt = time.Now()
	t.CloseSubgroups(false)
}

// A trackWriter fills a track from one upstream subscription. Its methods do
// nothing once the track has ended or has a newer writer.
type trackWriter struct {
	track *track
	// floor is a group that this peer must have reached, if it goes on where the last one left off.
	floor uint64
}

// newWriter cuts off the track's present writer, and returns the next.
func (t *track) newWriter() *trackWriter {
	t.mu.Lock()
	defer t.mu.Unlock()
	largest, _ := t.Largest()
	w := &trackWriter{track: t, floor: max(largest.Group, 1) - 1} // Another relay may lag by a group.
	if !t.Ended() {
		t.detach()
		t.writer = w
	}
	return w
}

func (w *trackWriter) change(apply func()) {
	w.track.mu.Lock()
	defer w.track.mu.Unlock()
	if w.track.writer == w {
		apply()
	}
}

// ready lets the track be served, with what the peer has said of it.
func (w *trackWriter) ready(status broadcast.Status) {
	w.change(func() {
		if status.Joined != nil && w.continuesAt(*status.Joined) {
			w.track.NoteObject(*status.Joined)
		}
		status.Ready = true
		w.track.SetStatus(status)
	})
}

// continuesAt reports whether the track can go on with an object. It ends the track if the
// peer has begun its numbering anew, because no subscription can follow a track backwards.
func (w *trackWriter) continuesAt(at wire.Location) bool {
	if at.Group < w.floor {
		w.track.stop()
		return false
	}
	w.floor = 0
	return true
}

// add keeps a copy of an object in a subgroup of the track.
func (w *trackWriter) add(subgroup *broadcast.Writer, header wire.ObjectHeader, payload []byte) {
	t := w.track
	w.change(func() {
		if !w.continuesAt(header.Location) {
			return
		}
		conflict := subgroup.Add(broadcast.Object{Header: header, Payload: slices.Clone(payload)}, false)
		// An object that was not kept counts too. This follows Add, so that no viewer joins at an object that is not there yet.
		t.NoteObject(header.Location)
		if conflict {
			t.stop() // Another publisher is using the same numbers.
		}
	})
	if t.name.Name == catalog.TrackName {
		t.content.readCatalog(t)
	}
}

// end ends the track.
func (w *trackWriter) end() { w.change(w.track.stop) }

// leave lets the track and its viewers wait for another writer.
func (w *trackWriter) leave() {
	w.change(func() {
		w.track.detach()
		if w.track.unlisted {
			w.track.stop()
		}
	})
}
