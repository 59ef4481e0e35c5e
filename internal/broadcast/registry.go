package broadcast

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/protect"
)

const (
	// lingerTime is how long a broadcast waits for a publisher after losing one.
	lingerTime = 30 * time.Second
	// maxBroadcasts is how many a Registry holds before Claim refuses more.
	maxBroadcasts = 256
	// lastWords is how long a publisher that has gone may still be heard.
	lastWords = 250 * time.Millisecond
	claimPoll = 10 * time.Millisecond
)

// The reasons, besides a bad name, for which a name is refused.
var (
	ErrTaken = errors.New("another publisher is live under that name")
	ErrFull  = fmt.Errorf("the server has its limit of %d broadcasts", maxBroadcasts)

	errUndecided = errors.New("the publisher may be alive or dead")
	errFinished  = errors.New("the publisher has finished")
)

// A Registry holds the broadcasts by name. Its zero value is empty and ready.
type Registry struct {
	// Protection, unless nil, protects every broadcast. Set it before the first.
	Protection *protect.Service
	Cache      Cache

	clock clock

	mu     sync.Mutex // taken before any Broadcast's
	byName map[string]*Broadcast
	// ahead has Broadcast.until of those that ended before the clock got there.
	ahead    map[string]time.Time
	fallback *Route
}

// Reserve returns the publisher of a new broadcast, which no other can replace.
func (r *Registry) Reserve(ctx context.Context, name string) (*Publisher, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byName[name] != nil {
		return nil, fmt.Errorf("there is already a broadcast named %q", name)
	}
	return r.take(ctx, name, true, nil), nil
}

// Claim returns the publisher of a broadcast that is new, lingers, or has a
// dead publisher. If it has one, Claim waits until that is heard from, which
// gives ErrTaken, or has been silent for too long: about a second.
func (r *Registry) Claim(ctx context.Context, name string) (*Publisher, error) {
	return r.claim(ctx, name, nil)
}

// claim takes the route of a MOQT peer, and nil for any other publisher.
func (r *Registry) claim(ctx context.Context, name string, route *Route) (*Publisher, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	for asked := time.Now(); ; {
		if p, err := r.tryClaim(ctx, name, asked, route); !errors.Is(err, errUndecided) {
			return p, err
		}
		select {
		case <-time.After(claimPoll):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

func (r *Registry) tryClaim(ctx context.Context, name string, asked time.Time, route *Route) (*Publisher, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if b := r.byName[name]; b != nil {
		if err := b.vacate(asked); err != nil {
			return nil, err
		}
		if (b.relay == nil) != (route == nil) { // the tracks of one kind cannot go on as the other
			b.mu.Lock()
			r.remove(b)
			b.mu.Unlock()
		}
	} else if len(r.byName) >= maxBroadcasts {
		return nil, ErrFull
	}
	return r.take(ctx, name, false, route), nil
}

// vacate removes a dead publisher, and says why if one stays.
func (b *Broadcast) vacate(asked time.Time) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch p := b.publisher; {
	case p == nil:
	case p.permanent || p.heardAt.Sub(asked) > lastWords:
		return ErrTaken
	case b.relay != nil && time.Since(asked) < answerTime:
		// A peer that is asked for no track is silent, so its session must try it.
		p.contestedAt = time.Now()
		b.relay.route.notify()
		return errUndecided
	case b.relay == nil && !p.isDead(time.Now()):
		return errUndecided
	default:
		b.dismiss(ErrReplaced)
	}
	return nil
}

// dismiss removes the publisher. It needs both locks.
func (b *Broadcast) dismiss(cause error) {
	b.publisher.cancel(cause)
	if b.publisher = nil; b.relay != nil {
		b.relay.route.closeBelow()
		b.relay.route.notify()
	}
	for _, r := range b.renditions {
		r.feed.pause()
	}
}

// take needs mu, and a name without a publisher.
func (r *Registry) take(ctx context.Context, name string, permanent bool, route *Route) *Publisher {
	if r.byName == nil {
		r.byName, r.ahead = map[string]*Broadcast{}, map[string]time.Time{}
	}
	b := r.byName[name]
	if b == nil && route != nil {
		b = route.newBroadcast(route.prefix)
	} else if b == nil {
		b = r.newBroadcast(name)
	}
	r.byName[name] = b
	p := &Publisher{registry: r, broadcast: b, permanent: permanent, heardAt: time.Now()}
	p.ctx, p.cancel = context.WithCancelCause(ctx)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.linger != nil {
		b.linger.Stop()
	}
	if b.publisher, b.linger = p, nil; route != nil {
		route.publisher, b.relay.route, b.relay.namespace = p, route, route.prefix
	}
	return p
}

func (r *Registry) release(p *Publisher, linger bool) {
	b := p.broadcast
	r.mu.Lock()
	defer r.mu.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.publisher != p {
		return
	}
	if b.dismiss(errFinished); !linger || p.permanent || !b.begun() || b.relay != nil && !b.relay.resumable() {
		r.remove(b)
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(lingerTime, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		b.mu.Lock()
		defer b.mu.Unlock()
		if b.linger == timer {
			r.remove(b)
		}
	})
	b.linger = timer
}

// remove ends a broadcast. It needs both locks.
func (r *Registry) remove(b *Broadcast) {
	now := r.clock.now()
	b.end(now)
	b.linger = nil
	delete(r.byName, b.Name)
	r.ahead[b.Name] = b.until
	maps.DeleteFunc(r.ahead, func(_ string, until time.Time) bool { return until.Add(restartGap).Before(now) })
}

// Find returns the broadcast of that name, or nil if none has a catalog.
func (r *Registry) Find(name string) *Broadcast {
	r.mu.Lock()
	defer r.mu.Unlock()
	if b := r.byName[name]; b != nil && b.begun() {
		return b
	}
	return nil
}

// List returns the broadcasts that Find finds, and those whose catalog is being
// pulled from the fallback, in the order of their names.
func (r *Registry) List() []*Broadcast {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(r.all(), func(b *Broadcast) bool {
		return !b.begun() || r.byName[b.Name] == nil && len(b.MediaTracks()) == 0
	})
}
