package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/gorilla/mux"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/ingest"
	"github.com/playahead/playahead/internal/source/live"
	"github.com/playahead/playahead/internal/source/mp4"
)

// refusalTime is how long a publisher that is turned away has to read why.
const refusalTime = time.Second

var errClosing = errors.New("the server is shutting down")

// AddStream publishes the fragmented MP4 that r brings as a live broadcast,
// which appears with its first sample and ends with r. Close does not wait for
// a Read that blocks.
func (s *Server) AddStream(name string, r io.Reader) error {
	p, err := s.ingest.Reserve(s.sourcesCtx, name)
	if err != nil {
		return err
	}
	s.sources.Go(func() {
		_ = s.publish(p, name, "pipe", live.Input{Open: mp4.OpenStreams(r, s.log.With("broadcast", name))}) // The error is logged.
	})
	return nil
}

// claim returns the publisher for a client that may have the name.
func (s *Server) claim(ctx context.Context, name string, c access.Client) (*ingest.Publisher, error) {
	if err := s.sessions.PublishKey.Check(c); err != nil {
		// The name stays out of the log: it is where people put a key by mistake.
		s.warnings.Warn("refused a publisher", "from", c.Address, "why", err.Error())
		return nil, err
	}
	p, err := s.ingest.Claim(ctx, name)
	if err != nil {
		s.warnings.Warn("refused a publisher", "from", c.Address, "broadcast", fmt.Sprintf("%.256s", name), "why", err.Error())
	}
	return p, err
}

// publish runs a live input, and logs how it begins and ends.
func (s *Server) publish(p *ingest.Publisher, name, from string, in live.Input) error {
	defer context.AfterFunc(s.sourcesCtx, p.Leave)()
	log := s.log.With("broadcast", name, "from", from)
	err := p.RunLive(in, s.packaging(name), func() { log.Info("a broadcast is live", "watch", WatchPath(name)) })
	switch {
	case err == nil:
		log.Info("the broadcast has ended")
	case errors.Is(err, context.Canceled) || s.sourcesCtx.Err() != nil:
		return errClosing
	default:
		log.Warn("lost a publisher", "cause", err.Error())
	}
	return err
}

type servingKey struct{}

// withServing lets a handler find the context of Serve.
func withServing(ctx context.Context) func(net.Listener) context.Context {
	return func(net.Listener) context.Context { return context.WithValue(context.Background(), servingKey{}, ctx) }
}

func (s *Server) serveIngest(w http.ResponseWriter, r *http.Request) {
	// The request's own context would end when a sender that has sent all hangs up.
	ctx, served := r.Context().Value(servingKey{}).(context.Context)
	if !served {
		ctx = s.sourcesCtx
	}
	name, connection := mux.Vars(r)["name"], http.NewResponseController(w)
	// An upload has no end to wait for. It is given up when its samples stop.
	_ = errors.Join(connection.SetReadDeadline(time.Time{}), connection.SetWriteDeadline(time.Time{})) // If this fails, so does the first read.
	p, err := s.claim(ctx, name, access.HTTPClient(r))
	if err == nil {
		err = s.publish(p, name, r.RemoteAddr, live.Input{
			Open:      mp4.OpenStreams(r.Body, s.log.With("broadcast", name)),
			Interrupt: func() { _ = connection.SetReadDeadline(time.Now()) },
		})
	}
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
		return
	}
	// Otherwise net/http would first read more of a body that may never end.
	w.Header().Set("Connection", "close")
	_ = connection.SetReadDeadline(time.Now().Add(refusalTime))
	if errors.Is(err, access.ErrWrongKey) {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	http.Error(w, err.Error(), ingestStatus(err))
}

func ingestStatus(err error) int {
	is := func(causes ...error) bool {
		return slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
	}
	switch {
	case is(access.ErrWrongKey):
		return http.StatusUnauthorized
	case is(access.ErrNeedsKey, access.ErrOtherOrigin, access.ErrOtherHost):
		return http.StatusForbidden
	case is(live.ErrIdle):
		return http.StatusRequestTimeout
	case is(broadcast.ErrTaken, broadcast.ErrReplaced):
		return http.StatusConflict
	case is(broadcast.ErrFull, errClosing, context.Canceled):
		return http.StatusServiceUnavailable
	}
	return http.StatusBadRequest
}
