package wire

// A Message is a control message: a pointer to one of the types below.
type Message interface {
	// write appends the payload and returns the message type.
	write(*writer) uint64
	read(*reader)
}

// A Request is a Message that consumes a Request ID.
type Request interface {
	Message
	Head() *RequestHead
}

// RequestHead is what all requests have.
type RequestHead struct {
	ID     uint64
	Params Params
}

// Head returns h.
func (h *RequestHead) Head() *RequestHead { return h }

// GoAway asks the peer to move a session, or one request, elsewhere.
type GoAway struct {
	URI       string
	TimeoutMS uint64
	// Unprocessed is the peer's first Request ID that was not processed.
	// It is present on the control stream only. Draft 16 has only the URI.
	Unprocessed *uint64
}

// Subscribe asks for a track's new objects.
type Subscribe struct {
	RequestHead
	Track Track
}

// TrackStatus asks what SubscribeOK would say.
type TrackStatus struct {
	RequestHead
	Track Track
}

// SubscribeOK accepts a Subscribe.
type SubscribeOK struct {
	Alias      uint64
	Params     Params
	Properties Properties
}

// Publish offers a track.
type Publish struct {
	RequestHead
	Track      Track
	Alias      uint64
	Properties Properties
}

// PublishDone ends a subscription from the publisher's side.
type PublishDone struct {
	Code    DoneCode
	Streams uint64
	Reason  string
}

// FetchType says how a Fetch names its range.
type FetchType uint64

// The fetch types.
const (
	Standalone      FetchType = 1
	RelativeJoining FetchType = 2
	AbsoluteJoining FetchType = 3
)

// Fetch asks for objects already published.
type Fetch struct {
	RequestHead
	Type FetchType

	// For Standalone. End is exclusive, but object 0 means the whole group.
	Track      Track
	Start, End Location

	// For the joining types: the subscription, and a group or a count of groups.
	JoiningID, JoiningStart uint64
}

// FetchOK accepts a Fetch. End is encoded as in Fetch.
type FetchOK struct {
	EndOfTrack bool
	End        Location
	Params     Params
	Properties Properties
}

// PublishNamespace announces that the sender has tracks in a namespace.
type PublishNamespace struct {
	RequestHead
	Namespace Namespace
}

// SubscribeNamespace is SUBSCRIBE_NAMESPACE, or with Tracks SUBSCRIBE_TRACKS.
type SubscribeNamespace struct {
	RequestHead
	Prefix Namespace
	Tracks bool
	// AndNamespaces, with Tracks, asks for both at once, which only draft 16 can.
	AndNamespaces bool
}

// NamespaceNews is NAMESPACE, or with Done NAMESPACE_DONE. It follows the
// acceptance of a SubscribeNamespace, whose prefix it leaves out.
type NamespaceNews struct {
	Suffix Namespace
	Done   bool
}

// RequestUpdate changes a request's parameters.
type RequestUpdate struct{ RequestHead }

// RequestOK accepts any request but Subscribe and Fetch.
type RequestOK struct {
	Params     Params
	Properties Properties
}

// RequestError refuses a request.
type RequestError struct {
	Code RequestCode
	// Retry is the milliseconds to wait before a retry, plus one; 0 means never.
	Retry  uint64
	Reason string

	// With code Redirected only.
	RedirectURI   string
	RedirectTrack Track
}
