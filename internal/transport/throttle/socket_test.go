package throttle

import (
	"errors"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// wire records the first byte of what reaches each port.
type wire struct {
	net.PacketConn
	mu  sync.Mutex
	got map[int][]byte
}

func (w *wire) WriteTo(p []byte, to net.Addr) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	port := to.(*net.UDPAddr).Port
	w.got[port] = append(w.got[port], p[0])
	return len(p), nil
}

func peer(port int) *net.UDPAddr { return &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port} }

type bench struct {
	*testing.T
	Throttle
	wire wire
}

func onBench(t *testing.T, test func(*bench)) {
	synctest.Test(t, func(t *testing.T) { test(&bench{T: t, wire: wire{got: map[int][]byte{}}}) })
}

func (b *bench) limit(port, rate int) Stats {
	b.Helper()
	stats, err := b.Limit(peer(port), rate)
	if err != nil {
		b.Fatal(err)
	}
	return stats
}

// send writes numbered packets of 8000 bits on the link, from one buffer.
func (b *bench) send(port, count int) {
	socket, p := b.Wrap(&b.wire), make([]byte, 1000-headerSize)
	for i := range count {
		p[0] = byte(i)
		_, _ = socket.WriteTo(p, peer(port))
	}
}

func (b *bench) expect(after time.Duration, port, count int) {
	b.Helper()
	time.Sleep(after)
	synctest.Wait()
	b.wire.mu.Lock()
	defer b.wire.mu.Unlock()
	if got := b.wire.got[port]; len(got) != count || !slices.IsSorted(got) || count > 0 && int(got[count-1]) != count-1 {
		b.Errorf("port %d got %v, want the first %d", port, got, count)
	}
}

func TestABurstLeavesAtTheRateAndLosesItsTail(t *testing.T) {
	onBench(t, func(b *bench) {
		b.limit(1, 800_000)
		b.send(1, 25)
		b.send(2, 25)
		b.expect(0, 2, 25)
		b.expect(9*time.Millisecond, 1, 0)
		b.expect(41*time.Millisecond, 1, 5)
		if got, want := b.limit(1, 800_000), (Stats{Sent: 5, Dropped: 15, Queue: 50 * time.Millisecond}); got != want {
			b.Errorf("got %+v, want %+v", got, want)
		}
		b.expect(time.Second, 1, 10)
	})
}

func TestSlowingDownShortensTheQueue(t *testing.T) {
	onBench(t, func(b *bench) {
		b.limit(1, MaxRate)
		b.send(1, 200)
		b.limit(1, MinRate)
		b.expect(time.Second, 1, 2)
		b.expect(time.Minute, 1, 3)
	})
}

func TestLiftingSendsWhatWaitsAtOnce(t *testing.T) {
	onBench(t, func(b *bench) {
		b.limit(1, MinRate)
		b.send(1, 3)
		b.Lift(peer(1))
		b.expect(0, 1, 3)
		clear(b.wire.got)
		b.send(1, 100)
		b.expect(0, 1, 100)
	})
}

func TestRatesAndTheNumberOfLinksAreBounded(t *testing.T) {
	onBench(t, func(b *bench) {
		for _, rate := range []int{-1, 0, MinRate - 1, MaxRate + 1} {
			if _, err := b.Limit(peer(1), rate); !errors.Is(err, ErrRate) {
				b.Errorf("%d bit/s: %v", rate, err)
			}
		}
		for port := range maxLinks {
			b.limit(1+port, MinRate)
		}
		if _, err := b.Limit(peer(9999), MinRate); !errors.Is(err, ErrFull) {
			b.Errorf("one link too many: %v", err)
		}
		b.Lift(peer(1))
		b.limit(9999, MinRate)
	})
}
