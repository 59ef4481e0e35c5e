package broadcast

import (
	"errors"
	"strconv"
	"testing"
	"time"
)

// nobody is a publisher that never brings anything.
type nobody struct{ Content }

func (nobody) Continues(Content) bool              { return true }
func (nobody) Take(b *Broadcast)                   { b.Content = nobody{} }
func (nobody) Contest(time.Time) (time.Time, bool) { return time.Time{}, true }
func (nobody) Pause() bool                         { return false }
func (nobody) End()                                {}

func TestBroadcastsAreLimited(t *testing.T) {
	var r Registry
	var last *Ownership
	for i := range maxBroadcasts {
		last, _ = r.Claim(t.Context(), strconv.Itoa(i), nobody{})
	}
	if _, err := r.Claim(t.Context(), "more", nobody{}); !errors.Is(err, ErrFull) {
		t.Errorf("one too many gave %v", err)
	}
	last.Leave()
	if _, err := r.Claim(t.Context(), "more", nobody{}); err != nil {
		t.Errorf("after one has left: %v", err)
	}
}
