package quic

import (
	"context"
	"errors"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/webtransport-go"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// A session is what differs between WebTransport and native QUIC.
type session interface {
	Context() context.Context
	openUni(context.Context) (sendSide, error)
	openBidi(context.Context) (bothSides, error)
	acceptUni() (receiveSide, error)
	acceptBidi() (bothSides, error)
	close(wire.SessionCode, string)
	err() error
}

type bothSides interface {
	sendSide
	receiveSide
}

type webSession struct {
	*webtransport.Session
	conn *quic.Conn
}

func (s webSession) openUni(ctx context.Context) (sendSide, error)   { return s.OpenUniStreamSync(ctx) }
func (s webSession) openBidi(ctx context.Context) (bothSides, error) { return s.OpenStreamSync(ctx) }
func (s webSession) acceptUni() (receiveSide, error)                 { return s.AcceptUniStream(s.Context()) }
func (s webSession) acceptBidi() (bothSides, error)                  { return s.AcceptStream(s.Context()) }

func (s webSession) close(code wire.SessionCode, reason string) {
	_ = s.CloseWithError(webtransport.SessionErrorCode(code), reason) // It never fails.
}

func (s webSession) err() error {
	<-s.Context().Done()
	_, err := s.OpenUniStream() // This is the only way to get the session's close error.
	if _, closed := errors.AsType[*webtransport.SessionError](err); closed {
		return err
	}
	// webtransport-go calls every other end a datagram error, and then closes a client's connection.
	cause := context.Cause(s.conn.Context())
	if closed, is := errors.AsType[*quic.ApplicationError](cause); cause == nil || is && !closed.Remote {
		return err
	}
	return cause
}

type nativeSession struct{ *quic.Conn }

func (s nativeSession) openUni(ctx context.Context) (sendSide, error) {
	stream, err := s.OpenUniStreamSync(ctx)
	return nativeSend{stream}, err
}

func (s nativeSession) openBidi(ctx context.Context) (bothSides, error) {
	stream, err := s.OpenStreamSync(ctx)
	return nativeBoth{stream}, err
}

func (s nativeSession) acceptUni() (receiveSide, error) {
	stream, err := s.AcceptUniStream(s.Context())
	return nativeReceive{stream}, err
}

func (s nativeSession) acceptBidi() (bothSides, error) {
	stream, err := s.AcceptStream(s.Context())
	return nativeBoth{stream}, err
}

func (s nativeSession) close(code wire.SessionCode, reason string) {
	_ = s.CloseWithError(quic.ApplicationErrorCode(code), reason) // It never fails.
}

func (s nativeSession) err() error {
	err := context.Cause(s.Context())
	if closed, is := errors.AsType[*quic.ApplicationError](err); is {
		return &webtransport.SessionError{Remote: closed.Remote, ErrorCode: webtransport.SessionErrorCode(closed.ErrorCode), Message: closed.ErrorMessage}
	}
	return err
}

// QUIC's streams differ from WebTransport's only in the type of their codes.
type (
	nativeSend    struct{ *quic.SendStream }
	nativeReceive struct{ *quic.ReceiveStream }
	nativeBoth    struct{ *quic.Stream }
)

func (s nativeSend) CancelWrite(code webtransport.StreamErrorCode) {
	s.SendStream.CancelWrite(quic.StreamErrorCode(code))
}

func (s nativeReceive) CancelRead(code webtransport.StreamErrorCode) {
	s.ReceiveStream.CancelRead(quic.StreamErrorCode(code))
}

func (s nativeBoth) CancelWrite(code webtransport.StreamErrorCode) {
	s.Stream.CancelWrite(quic.StreamErrorCode(code))
}

func (s nativeBoth) CancelRead(code webtransport.StreamErrorCode) {
	s.Stream.CancelRead(quic.StreamErrorCode(code))
}
