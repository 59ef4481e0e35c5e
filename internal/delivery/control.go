package delivery

import (
	"time"

	"github.com/playahead/playahead/internal/abr"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

// slowReader is how far a track that does not adapt may fall behind.
const slowReader = 2 * time.Second

// A control decides what a Sender sends, how fast, and what it gives up.
type control interface {
	// adapts reports whether it decides on tracks of a kind, and switches
	// whether it treats two tracks of a broadcast as one switching set.
	adapts(media.Kind) bool
	switches(a, b *broadcast.Track) bool
	decide()

	// write writes to a stream that has data, and reports whether it may be called again at once.
	write(*dataStream) (more bool)
	// wrote follows each round of writes, and returns how long the control has nothing to do.
	wrote(waiting []*dataStream) time.Duration

	// prepare comes before a group's turn, and may change the set's choice. It reports whether the turn may come now.
	prepare(*switchingSet, broadcast.Group) (ready bool)
	// givesUp reports whether to give up the rest of the group whose turn it is.
	givesUp(*switchingSet, abr.Backlog) bool
	// givesUpJoin reports whether to give up a fetch of the group that a viewer joined in.
	givesUpJoin(*fetch) bool

	// takes reports whether it wants feedback of a direction, and report takes one report of that.
	takes(direction mmf.Capabilities) bool
	report(f *feedbackTrack, payload []byte)
	describe(*Status)
}

// unadapted is the control of a session without MMF. It only keeps the subscriber from falling far behind.
type unadapted struct{}

func (unadapted) adapts(media.Kind) bool                      { return false }
func (unadapted) switches(_, _ *broadcast.Track) bool         { return false }
func (unadapted) decide()                                     {}
func (unadapted) wrote([]*dataStream) time.Duration           { return transport.MaxIdle }
func (unadapted) prepare(*switchingSet, broadcast.Group) bool { return true }
func (unadapted) givesUpJoin(*fetch) bool                     { return false }
func (unadapted) takes(mmf.Capabilities) bool                 { return false }
func (unadapted) report(*feedbackTrack, []byte)               {}
func (unadapted) describe(*Status)                            {}

func (unadapted) givesUp(_ *switchingSet, b abr.Backlog) bool {
	return b.Superseded && b.Waited > slowReader
}

func (unadapted) write(d *dataStream) (more bool) {
	d.write(maxTurn)
	return true
}
