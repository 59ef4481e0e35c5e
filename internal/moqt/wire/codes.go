package wire

// SessionCode says why a session was closed.
type SessionCode uint32

// The session termination codes that we send.
const (
	NoError                  SessionCode = 0x0
	InternalError            SessionCode = 0x1
	ProtocolViolation        SessionCode = 0x3
	InvalidRequestID         SessionCode = 0x4
	DuplicateTrackAlias      SessionCode = 0x5
	KeyValueFormattingError  SessionCode = 0x6
	TooManyRequests          SessionCode = 0x7
	InvalidPath              SessionCode = 0x8
	MalformedPath            SessionCode = 0x9
	GoAwayTimeout            SessionCode = 0x10
	ControlMessageTimeout    SessionCode = 0x11
	AuthTokenCacheOverflow   SessionCode = 0x13
	VersionNegotiationFailed SessionCode = 0x15
	UnknownAuthTokenAlias    SessionCode = 0x17
	InvalidAuthority         SessionCode = 0x19
	MalformedAuthority       SessionCode = 0x1a
)

// An Error is a fault that ends the session.
type Error struct {
	Code   SessionCode
	Reason string
}

func (e *Error) Error() string { return "moqt: " + e.Reason }

// RequestCode says why a request was refused.
type RequestCode uint64

// The REQUEST_ERROR codes that we send or act on.
const (
	RequestInternalError    RequestCode = 0x0
	Unauthorized            RequestCode = 0x1
	Timeout                 RequestCode = 0x2
	NotSupported            RequestCode = 0x3
	MalformedAuthToken      RequestCode = 0x4
	ExpiredAuthToken        RequestCode = 0x5
	GoingAway               RequestCode = 0x6
	ExcessiveLoad           RequestCode = 0x9
	DoesNotExist            RequestCode = 0x10
	InvalidRange            RequestCode = 0x11
	DuplicateSubscription   RequestCode = 0x19
	Uninterested            RequestCode = 0x20
	InvalidJoiningRequestID RequestCode = 0x32
	UnsupportedExtension    RequestCode = 0x33
	Redirected              RequestCode = 0x34
)

// DoneCode says why a publisher ended a subscription.
type DoneCode uint64

// The PUBLISH_DONE codes that we send or act on.
const (
	DoneInternalError DoneCode = 0x0
	TrackEnded        DoneCode = 0x2
	SubscriptionEnded DoneCode = 0x3
	TooFarBehind      DoneCode = 0x5
	Expired           DoneCode = 0x6
	UpdateFailed      DoneCode = 0x8
)

// ResetCode says why a stream was reset or stopped.
type ResetCode uint32

// The stream reset codes that we send.
const (
	ResetInternalError ResetCode = 0x0
	Cancelled          ResetCode = 0x1
	DeliveryTimeout    ResetCode = 0x2
	ResetExcessiveLoad ResetCode = 0x9
)
