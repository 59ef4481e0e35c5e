package receiver

import (
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

// EventKind says what an Event is, and so which of its fields are set.
type EventKind uint8

// The event kinds.
const (
	// Ready: the server's SETUP has come. Code is the negotiated mmf.Capabilities.
	Ready EventKind = iota + 1
	// Catalog: Data is a catalog. If Object is not 0, it is a delta on the group's earlier objects.
	Catalog
	// Chunk: Data is CMAF. A set's chunks come in order, whichever track they are of.
	Chunk
	// GroupEnded: no more of Group follows. Complete says whether all of it arrived.
	GroupEnded
	// Reported: Report was sent, as Data.
	Reported
	// BadObject: an object was skipped, and Data says why.
	BadObject
	// Refused: the server refused a track with a wire.RequestCode, and Data as the reason.
	Refused
	// Ended: the server ended a track with a wire.DoneCode, and Data as the reason.
	Ended
	// GoAway: the server asks for a new session, at the URI in Data if there is one.
	GoAway
)

// CatalogSet is the Set of the events about the catalog track.
const CatalogSet = -1

// An Event is valid until the callback returns.
type Event struct {
	Kind  EventKind
	Set   int
	Track int // Track.ID
	wire.Location
	Data []byte
	Code uint64
	// Retry is a refusal's Retry Interval: milliseconds plus one, or 0 for never.
	Retry uint64

	Complete bool
	Report   *mmf.Report

	// Of a Chunk. Start is the earliest presentation time in it.
	DecodeTime, Start, Duration time.Duration
	Sync                        bool
	ObjectSize                  int // on the wire
	SampleSize                  int // the bytes of coded media, which both Data and ObjectSize include
}
