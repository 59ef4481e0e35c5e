package live

import (
	"cmp"
	"container/heap"
	"time"

	"github.com/playahead/playahead/internal/media"
)

type queued struct {
	media.Sample
	at     time.Duration
	serial int // in order of arrival
}

// A backlog orders samples by time, but never reorders the samples of one track.
type backlog struct {
	samples byTime
	bytes   int
	serial  int
	latest  time.Duration // the latest time in samples
	// reached has the time of each track's last sample.
	reached map[int]time.Duration
}

func (b *backlog) add(s media.Sample, at time.Duration) {
	if b.reached == nil {
		b.reached = map[int]time.Duration{}
	}
	if reached, ok := b.reached[s.Track]; ok {
		at = max(at, reached)
	}
	if len(b.samples) == 0 || at > b.latest {
		b.latest = at
	}
	b.reached[s.Track] = at
	b.serial++
	b.bytes += s.Size()
	heap.Push(&b.samples, &queued{s, at, b.serial})
}

// first returns the earliest sample, or nil.
func (b *backlog) first() *queued {
	if len(b.samples) == 0 {
		return nil
	}
	return b.samples[0]
}

func (b *backlog) take() *queued {
	s := heap.Pop(&b.samples).(*queued)
	b.bytes -= s.Size()
	return s
}

func (b *backlog) span() time.Duration {
	if len(b.samples) == 0 {
		return 0
	}
	return b.latest - b.first().at
}

// byTime implements heap.Interface.
type byTime []*queued

func (h byTime) Len() int      { return len(h) }
func (h byTime) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *byTime) Push(s any)   { *h = append(*h, s.(*queued)) }

func (h byTime) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(h[i].at, h[j].at), h[i].serial-h[j].serial) < 0
}

func (h *byTime) Pop() any {
	last := len(*h) - 1
	s := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return s
}
