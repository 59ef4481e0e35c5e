package relay

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// answerTime is how long a peer has to show that it is alive when another wants its name.
const answerTime = time.Second

// A claim is a peer's hold on a namespace, or its wait for that. It implements broadcast.Publisher.
type claim struct {
	namespace wire.Namespace
	route     *route
	giveUp    context.CancelFunc

	// These three are set before decided is closed.
	decided   chan struct{}
	ownership *broadcast.Ownership
	content   *content
	err       error

	live         bool            // the session has seen that the claim succeeded
	waiting      []*moqt.Request // PUBLISH_NAMESPACE and PUBLISH, until then
	announcement *moqt.Request
	sweptAt      time.Time

	mu                   sync.Mutex
	heardAt, contestedAt time.Time
}

// newClaim does not wait, as the name's present publisher may take a second to be found dead.
func newClaim(registry *broadcast.Registry, namespace wire.Namespace, wake func()) *claim {
	ctx, cancel := context.WithCancel(context.Background())
	c := &claim{namespace: namespace, route: newRoute(registry, wake), giveUp: cancel, decided: make(chan struct{})}
	go func() {
		c.ownership, c.err = registry.Claim(ctx, namespace.String(), c)
		close(c.decided)
		wake()
	}()
	return c
}

func (c *claim) Continues(previous broadcast.Content) bool {
	_, relayed := previous.(*content)
	return relayed
}

func (c *claim) Take(b *broadcast.Broadcast) {
	if b.Content == nil {
		b.Content = newContent(b, c.route, c.namespace)
	}
	c.content = b.Content.(*content)
	c.content.mu.Lock()
	defer c.content.mu.Unlock()
	c.content.route, c.content.namespace = c.route, c.namespace
	c.heardAt = time.Now()
}

// Contest has the session ping its peer, because a peer that is asked for no track sends nothing.
func (c *claim) Contest(since time.Time) (heardAt time.Time, dead bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.contestedAt = time.Now()
	c.route.notify()
	return c.heardAt, time.Since(since) >= answerTime
}

// hear notes when the peer was last heard from.
func (c *claim) hear(at time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.heardAt = at
}

// contested reports whether another publisher is waiting for the name.
func (c *claim) contested() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Since(c.contestedAt) < 2*broadcast.ClaimPoll
}

// covers reports whether a pull is of the namespace or of one below it.
func (c *claim) covers(l *pull) bool {
	namespace := l.track.name.Namespace
	return slices.Equal(c.namespace, namespace[:min(len(namespace), len(c.namespace))])
}

func (c *claim) refuse(err error) {
	c.giveUp()
	code := wire.Uninterested
	if errors.Is(err, broadcast.ErrFull) {
		code = wire.ExcessiveLoad
	}
	for _, r := range c.waiting {
		r.Reject(code, err.Error())
	}
}
