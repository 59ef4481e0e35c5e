package mmf

import (
	"testing"
	"time"
)

func TestLatenessIsAgainstThePlaybackMoment(t *testing.T) {
	const position = 10 * time.Second
	for name, c := range map[string]struct {
		state        PlayState
		rate         float64
		after, ahead time.Duration // when the object comes, and where it is from position
		want         Status
	}{
		"in time":                      {Playing, 1, 50 * ms, 60 * ms, Received},
		"just in time":                 {Playing, 0, 50 * ms, 50 * ms, Received},
		"passed since the sample":      {Playing, 1, 50 * ms, 40 * ms, ReceivedLate},
		"passed by fast playback":      {Playing, 1.5, 50 * ms, 60 * ms, ReceivedLate},
		"saved by slow playback":       {Playing, 0.5, 50 * ms, 40 * ms, Received},
		"idle":                         {Idle, 1, 50 * ms, -time.Second, Received},
		"the sample is too old":        {Playing, 1, 3 * time.Second, 0, Received},
		"awaited by a stalled player":  {Stalled, 1, 0, 40 * ms, ReceivedLate},
		"due during a long stall":      {Stalled, 1, 3 * time.Second, 2 * time.Second, ReceivedLate},
		"on time while another stalls": {Stalled, 1, 500 * ms, 800 * ms, Received},
	} {
		r := NewReporter(0, Config{})
		sample := Playout{State: c.state, Position: position, Rate: c.rate}
		r.SetPlayout(0, sample)
		if c.state == Stalled {
			r.SetPlayout(c.after, sample)
		}
		r.ObjectArrived(c.after, 1, 0, Media{position + c.ahead, frame})
		r.ObjectArrived(c.after, 1, 1, Media{})
		got := r.Flush(c.after)
		if got.Entries[0].Status != c.want || got.Entries[1].Status != Received || got.Summary.Late != uint64(c.want) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestPlayoutAheadIsAgedToTheReport(t *testing.T) {
	const absent = -1
	for _, c := range []struct {
		state PlayState
		rate  float64
		age   time.Duration
		want  int
	}{
		{Playing, 1, 40 * ms, 260}, {Playing, 2, 40 * ms, 220}, {Playing, 1, 400 * ms, 0},
		{Stalled, 1, 40 * ms, 0}, {Idle, 1, 40 * ms, absent}, {Playing, 1, 3 * time.Second, absent},
	} {
		r := NewReporter(0, Config{Negotiated: OptionalMetrics})
		r.SetPlayout(time.Second, Playout{State: c.state, Ahead: 300 * ms, Rate: c.rate})
		got, ok := r.Flush(time.Second + c.age).Metric(MetricPlayoutAheadMS)
		if ok != (c.want != absent) || ok && int(got) != c.want {
			t.Errorf("%+v: got %d, %v", c, got, ok)
		}
	}
}

func TestACutShowsAsLossThenAnEmptyBufferThenLateObjects(t *testing.T) {
	r := newHarness(t, Config{})
	r.stream(0, 0, 9)
	r.SetPlayout(r.now, Playout{State: Playing, Ahead: 10 * frame})
	r.wait(10 * frame)
	r.SetPlayout(r.now, Playout{State: Stalled, Position: 10 * frame})
	r.wait(15 * frame)
	if ahead, ok := r.last().Metric(MetricPlayoutAheadMS); !ok || ahead != 0 || r.last().Summary.Lost == 0 {
		t.Errorf("during the cut: %+v", r.last())
	}
	lost := r.totals().Lost
	for id := range uint64(25) {
		r.arrive(0, 10+id)
	}
	r.settle()
	r.wantHistory(0, 10, "NNNL")
	r.wantTotals(19, 16, lost)
}
