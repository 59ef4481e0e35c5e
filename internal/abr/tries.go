package abr

import "time"

const (
	// To go up, the link must have carried minHeadroom times the cost of late.
	minHeadroom = 1.15
	// A step up that is taken back within trialTime adds failureHeadroom to that, up to maxHeadroom.
	trialTime       = 10 * time.Second
	failureHeadroom = 0.15
	maxHeadroom     = 1.5
	failureHalfLife = 30 * time.Second
)

// tries keeps a link at the edge of a rendition from switching to and fro.
type tries struct {
	trialUntil, failedAt time.Duration
	added                float64 // to the headroom, at failedAt
}

func (t *tries) changed(now time.Duration, from, to int) {
	switch {
	case to > from:
		t.trialUntil = now + trialTime
	case to < from && now < t.trialUntil:
		t.added = min(t.headroom(now)+failureHeadroom, maxHeadroom) - minHeadroom
		t.failedAt, t.trialUntil = now, 0
	}
}

func (t *tries) headroom(now time.Duration) float64 {
	return minHeadroom + t.added*kept(now-t.failedAt, failureHalfLife)
}
