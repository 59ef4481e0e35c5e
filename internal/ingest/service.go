// Package ingest runs sources through the packager into broadcasts.
//
// A broadcast outlives its sources. Whichever source writes it, its group numbers
// and media time only move forward, and a track's name always means the same track.
package ingest

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/protect"
)

// A Service makes the publishers of one registry.
type Service struct {
	Broadcasts *broadcast.Registry
	// Protection, unless nil, protects every broadcast.
	Protection *protect.Service

	clock clock
	mu    sync.Mutex
	// ahead has content.until of each ended broadcast for which that time is still in the future.
	ahead map[string]time.Time
}

// Reserve is broadcast.Registry.Reserve for a source.
func (s *Service) Reserve(ctx context.Context, name string) (_ *Publisher, err error) {
	p := &Publisher{service: s}
	p.Ownership, err = s.Broadcasts.Reserve(ctx, name, p)
	return p, err
}

// Claim is broadcast.Registry.Claim for a source.
func (s *Service) Claim(ctx context.Context, name string) (_ *Publisher, err error) {
	p := &Publisher{service: s}
	p.Ownership, err = s.Broadcasts.Claim(ctx, name, p)
	return p, err
}

// reached returns how far the last broadcast of a name got, if that is still ahead.
func (s *Service) reached(name string) time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.ahead[name]
}

func (s *Service) remember(name string, until, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ahead == nil {
		s.ahead = map[string]time.Time{}
	}
	s.ahead[name] = until
	maps.DeleteFunc(s.ahead, func(_ string, until time.Time) bool { return until.Add(restartGap).Before(now) })
}
