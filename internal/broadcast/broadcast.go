// Package broadcast keeps the recent groups of live tracks, shared by all viewers,
// and says who owns each broadcast's name. One publisher at a time writes a
// broadcast and never waits for a reader. A reader is a cursor that is woken when
// there is more.
//
// The package does not know where objects come from. Package ingest fills
// broadcasts from sources, and package relay fills them from MOQT peers.
package broadcast

import "time"

// A Broadcast is a name and its tracks. It outlives its publishers, and is safe for concurrent use.
type Broadcast struct {
	Name string
	Content

	cache   *Cache
	wakeups wakeupBatch

	// The registry's mu guards these.
	owner  *Ownership  // nil while the broadcast waits for a publisher
	linger *time.Timer // ends that wait
}

// Content is the tracks that one kind of publisher has put into a broadcast. The
// registry calls it with its own lock held, so it must not call the registry.
type Content interface {
	// Begun reports whether there is anything to show to a viewer.
	Begun() bool
	// Track returns a track or nil. Asking may be what brings the track about: see Store.Status.
	Track(name string) *Track
	// TrackNames returns the media tracks that the current catalog lists.
	TrackNames() []string
	// Pause follows the loss of the publisher, and reports whether viewers should wait for another.
	Pause() (resumable bool)
	// End follows the last Pause.
	End()
}
