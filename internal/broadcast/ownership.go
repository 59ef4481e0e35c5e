package broadcast

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	// LingerTime is how long a broadcast waits for a publisher after losing one.
	LingerTime = 30 * time.Second
	// ClaimPoll is how often a waiting Claim calls the present publisher's Contest.
	ClaimPoll = 10 * time.Millisecond
	// maxBroadcasts is how many a Registry holds before Claim refuses more.
	maxBroadcasts = 256
	// maxInTransit is for how long data may still arrive from a publisher that has gone.
	maxInTransit = 250 * time.Millisecond
)

var (
	// ErrTaken is Claim's answer while the name's publisher is alive.
	ErrTaken = errors.New("another publisher is live under that name")
	// ErrFull is Claim's answer for a new name in a full registry.
	ErrFull = fmt.Errorf("the server has its limit of %d broadcasts", maxBroadcasts)
	// ErrReplaced ends an Ownership's context when another publisher has taken the name.
	ErrReplaced = errors.New("the publisher fell silent, and another took its place")

	errUndecided = errors.New("the publisher may be alive or dead")
	errFinished  = errors.New("the publisher has finished")
)

// A Publisher asks for a name. The registry calls it with its own lock held.
type Publisher interface {
	// Continues reports whether it can go on with the content that an earlier publisher left.
	Continues(Content) bool
	// Take hands it the broadcast. It must set the Content of a new one.
	Take(*Broadcast)
	// Contest says that another publisher has wanted the name since a time. It
	// returns when this one was last heard from, and whether it counts as dead.
	Contest(since time.Time) (heardAt time.Time, dead bool)
}

// An Ownership is a publisher's right to write one broadcast. Finish it with End or Leave.
type Ownership struct {
	registry  *Registry
	broadcast *Broadcast
	publisher Publisher
	ctx       context.Context
	cancel    context.CancelCauseFunc
	permanent bool
	router    Router // nil unless the names below are the publisher's too
}

// Reserve gives a new broadcast to a publisher that no other can replace.
func (r *Registry) Reserve(ctx context.Context, name string, p Publisher) (*Ownership, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byName[name] != nil {
		return nil, fmt.Errorf("there is already a broadcast named %q", name)
	}
	o := r.give(ctx, name, p)
	o.permanent = true
	return o, nil
}

// Claim gives a publisher a broadcast that is new, lingers, or has a dead
// publisher. If the broadcast has a publisher, Claim waits until that one is heard
// from, which gives ErrTaken, or has been silent for too long: about a second.
func (r *Registry) Claim(ctx context.Context, name string, p Publisher) (*Ownership, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	for asked := time.Now(); ; {
		if o, err := r.tryClaim(ctx, name, p, asked); !errors.Is(err, errUndecided) {
			return o, err
		}
		select {
		case <-time.After(ClaimPoll):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

func (r *Registry) tryClaim(ctx context.Context, name string, p Publisher, asked time.Time) (*Ownership, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	b := r.byName[name]
	if b == nil && len(r.byName) >= maxBroadcasts {
		return nil, ErrFull
	}
	if b != nil && b.owner != nil {
		switch heardAt, dead := b.owner.publisher.Contest(asked); {
		case b.owner.permanent || heardAt.Sub(asked) > maxInTransit:
			return nil, ErrTaken
		case !dead:
			return nil, errUndecided
		}
		b.owner.revoke(ErrReplaced)
	}
	if b != nil && !p.Continues(b.Content) {
		r.remove(b)
	}
	return r.give(ctx, name, p), nil
}

// give needs mu, and a name that has no owner.
func (r *Registry) give(ctx context.Context, name string, p Publisher) *Ownership {
	if r.byName == nil {
		r.byName = map[string]*Broadcast{}
	}
	if r.byName[name] == nil {
		r.byName[name] = r.NewBroadcast(name)
	}
	b := r.byName[name]
	b.stopLingering()
	b.owner = &Ownership{registry: r, broadcast: b, publisher: p}
	b.owner.ctx, b.owner.cancel = context.WithCancelCause(ctx)
	p.Take(b)
	return b.owner
}

// remove needs mu, and a broadcast that has no owner.
func (r *Registry) remove(b *Broadcast) {
	b.stopLingering()
	b.End()
	delete(r.byName, b.Name)
}

func (b *Broadcast) stopLingering() {
	if b.linger != nil {
		b.linger.Stop()
		b.linger = nil
	}
}

// Context ends when the publisher is replaced or finishes, or with the context of the claim.
func (o *Ownership) Context() context.Context { return o.ctx }

// RouteBelow sends the requests for longer namespaces to a router, while the ownership lasts.
func (o *Ownership) RouteBelow(router Router) {
	o.registry.mu.Lock()
	defer o.registry.mu.Unlock()
	o.router = router
}

// End ends the broadcast and frees its name.
func (o *Ownership) End() { o.release(false) }

// Leave lets a claimed broadcast wait for the next publisher, and end if none
// comes. Like End, it does nothing once the publisher has finished or been replaced.
func (o *Ownership) Leave() { o.release(!o.permanent) }

func (o *Ownership) release(mayLinger bool) {
	r, b := o.registry, o.broadcast
	r.mu.Lock()
	defer r.mu.Unlock()
	if b.owner != o {
		return
	}
	resumable := o.revoke(errFinished)
	if !resumable || !mayLinger {
		r.remove(b)
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(LingerTime, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if b.linger == timer {
			r.remove(b)
		}
	})
	b.linger = timer
}

// revoke ends the context first, so that no write can follow the Pause.
func (o *Ownership) revoke(cause error) (resumable bool) {
	o.cancel(cause)
	o.broadcast.owner = nil
	return o.broadcast.Pause()
}
