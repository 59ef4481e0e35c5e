package relay

import (
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/transport"
)

// A session with an upstream is shared by all viewers of an edge. So nothing that
// one viewer asks for, or one publisher sends, may break a limit of that session.
const (
	// maxClaims is how many namespaces one session may publish in.
	maxClaims = 16
	// maxPulls is how many tracks one session is asked for at once.
	maxPulls = 256
	// maxTrackName leaves room in MOQT's 4096 bytes for a namespace that is spelled
	// otherwise upstream, and for the name of a feedback track.
	maxTrackName = 2048
	// maxProperties leaves room in a control message for what we add to a track's.
	maxProperties = 16 << 10
	// maxFetchedSubgroups is how many are kept of one fetch.
	maxFetchedSubgroups = 1024
	// maxRouted is how many broadcasts may be asked for on one route.
	maxRouted = 256
	// maxUnlistedTracks is how many tracks a broadcast may have before only those in its catalog are added.
	maxUnlistedTracks = 256
)

// limits are those of a session that brings media. A pull has up to three request streams.
var limits = moqt.Limits{ObjectSize: 16 << 20, Buffered: 64 << 20, Streams: 3*maxPulls + 2*transport.MaxStreams, Requests: 128}

var (
	tooManyPulls       = &wire.RequestError{Code: wire.ExcessiveLoad, Retry: 1001, Reason: "This server already pulls 256 tracks from the track's source."}
	nameTooLong        = &wire.RequestError{Code: wire.NotSupported, Reason: "A relayed track's name has at most 2048 bytes."}
	propertiesTooLarge = &wire.RequestError{Code: wire.NotSupported, Reason: "A relayed track has at most 16 KiB of properties."}
)
