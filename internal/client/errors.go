package client

import (
	"errors"
	"fmt"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/logging"
	"github.com/playahead/playahead/internal/moqt/wire"
)

var errGoAway = errors.New("the server is going away")

// A RefusedError is the server's refusal of the catalog or of a track.
type RefusedError struct {
	Code   wire.RequestCode
	Reason string
}

func (e *RefusedError) Error() string {
	what := "the server refused"
	switch e.Code {
	case wire.Unauthorized, wire.MalformedAuthToken, wire.ExpiredAuthToken:
		what = "the server refused access"
	case wire.DoesNotExist:
		what = "not found"
	}
	return withReason(what, uint64(e.Code), e.Reason)
}

func withReason(what string, code uint64, reason string) string {
	if reason == "" {
		return fmt.Sprintf("%s (MOQT code %#x)", what, code)
	}
	return what + ": " + reason
}

// A closeRecorder remembers why the receiver closed the session.
type closeRecorder struct {
	Conn
	fault *wire.Error
}

func (c *closeRecorder) Close(code wire.SessionCode, reason string) {
	c.fault = &wire.Error{Code: code, Reason: reason}
	c.Conn.Close(code, reason)
}

// closeError explains why a session ended unexpectedly.
func (c *closeRecorder) closeError() error {
	if c.fault != nil {
		return fmt.Errorf("the server broke the protocol: %w", c.fault)
	}
	err := c.Err()
	if closed, is := errors.AsType[*webtransport.SessionError](err); is && closed.Remote {
		return errors.New(withReason("the server closed the session", uint64(closed.ErrorCode), logging.Escape(closed.Message)))
	}
	if _, is := errors.AsType[*quic.IdleTimeoutError](err); is {
		return errors.New("the connection was lost: the server stopped answering")
	}
	return errors.New("the connection was lost: " + logging.Escape(fmt.Sprint(err)))
}
