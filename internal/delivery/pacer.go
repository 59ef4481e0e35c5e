package delivery

import (
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/transport"
)

const (
	// quantumTime is the shortest span of one paced write, as timers do no better.
	quantumTime = 2 * time.Millisecond
	// minWrite keeps the headers' share small where the path has little room.
	minWrite = 500
	// maxDebt keeps audio, which is never held, from holding video for ever.
	maxDebt   = 500 * time.Millisecond
	maxCredit = 30 * time.Millisecond
)

// A pacer spaces writes at a rate in bit/s on the wire.
type pacer struct {
	next time.Time
	// behind says that data has been waiting for its turn. The pacer then makes up
	// the time that a late timer or a busy machine has lost. It never makes up idle time.
	behind bool
}

// quantum is how much to write at once at a rate, for a span of time, in whole packets.
func quantum(rate float64, span time.Duration) int {
	packets := int(min(rate/8*span.Seconds(), maxTurn) / transport.PacketPayload)
	return max(packets, 1) * transport.PacketPayload
}

func (p *pacer) spend(now time.Time, bytes int, rate float64) {
	took := time.Duration(float64(bytes+packetsFor(bytes)*transport.PacketOverhead) * 8 / rate * float64(time.Second))
	var credit time.Duration
	if p.behind {
		credit = maxCredit
	}
	p.next = now.Add(min(max(p.next.Sub(now), -credit)+took, maxDebt))
}

// write paces only video. Everything else goes at once, and counts against the same rate.
func (a *adaptive) write(d *dataStream) (more bool) {
	now, limit, isVideo := a.sender.now(), maxTurn, d.track.Kind == media.Video
	if isVideo {
		if a.pace.Room <= 0 || a.pacer.next.After(now) {
			return false
		}
		// Many viewers get longer writes, for the same reason that their wake-ups are batched.
		limit = quantum(a.pace.Rate, max(quantumTime, broadcast.BatchTime(d.track.Watchers())))
		limit = min(limit, max(a.pace.Room, minWrite))
		a.state.VideoSentAt = a.sender.endpoint.Elapsed()
	}
	n, began := d.write(limit)
	if began && d.next == 1 && d.isLive() && isVideo {
		a.keyframes.watch(d, n)
	}
	a.pace.Room -= n
	a.pacer.spend(now, n, a.pace.Rate)
	return true
}

func (a *adaptive) wrote(waiting []*dataStream) time.Duration {
	wait := a.probe.send(len(waiting) > 0)
	a.pacer.behind = len(waiting) > 0 && a.pace.Room > 0
	if a.pace.Paused || a.pace.Room <= 0 && len(waiting) > 0 {
		return min(wait, decideInterval)
	}
	for _, d := range waiting {
		if due := a.pacer.next.Sub(a.sender.now()); due > 0 && !d.stream.Busy() {
			wait = min(wait, due)
		}
	}
	return wait
}
