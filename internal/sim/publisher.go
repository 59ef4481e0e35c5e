package sim

import (
	"context"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/playahead/playahead/internal/client/publish"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

// A Publisher is the publish command with a Source.
type Publisher struct {
	Stop func()
	// Result waits for the command's end.
	Result func() error

	mu       sync.Mutex
	received map[string]int
}

// Publish publishes "live" over the link, and returns when the broadcast has had time to begin.
func (l *Link) Publish(key string, video ...int) *Publisher {
	ctx, stop := context.WithCancel(l.sim.Ctx)
	p, result := &Publisher{Stop: stop, received: map[string]int{}}, make(chan error, 1)
	p.Result = sync.OnceValue(func() error { return <-result })
	l.sim.Go(func() {
		result <- publish.Run(ctx, publish.Options{
			Source: NewSource(1, video, []int{64 * Kbit}), Dial: l.Dial, Namespace: wire.Namespace{"live"}, Key: key,
			Log: slog.New(slog.NewTextHandler(l.sim.Output(), nil)).With("who", "publisher"),
			Reported: func(track string, r *mmf.Report) {
				p.mu.Lock()
				defer p.mu.Unlock()
				p.received[track] += int(r.Summary.Received)
			},
		})
	})
	time.Sleep(1300 * time.Millisecond)
	return p
}

// Received returns how many objects of each track Input Feedback has counted as received.
func (p *Publisher) Received() map[string]int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return maps.Clone(p.received)
}
