package broadcast

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/protect"
)

const (
	// A publisher counts as dead after this much silence on top of its usual
	// pauses, or before its first sample after startPatience.
	silencePatience = time.Second
	startPatience   = 5 * time.Second
	// pauseMemory is for how long a pause counts as usual.
	pauseMemory = 30 * time.Second
	// restartGap parts two sources' media, whose tracks do not all start at once.
	restartGap = 100 * time.Millisecond
)

// ErrReplaced is the cause with which a Publisher's context ends when another takes its place.
var ErrReplaced = errors.New("the publisher fell silent, and another took its place")

// A Publisher is the right to write one broadcast. It attaches and runs any
// number of sources in turn, and finishes with End or Leave. Only those two
// may be called concurrently with the rest.
type Publisher struct {
	registry  *Registry
	broadcast *Broadcast
	ctx       context.Context
	cancel    context.CancelCauseFunc
	permanent bool

	source   media.Source
	packager *packager.Packager

	// The broadcast's mu guards these.
	heardAt, pausedAt time.Time
	pause             time.Duration // the longest lately
	started           bool
	contestedAt       time.Time // when another last asked for the name of a MOQT peer
}

// Context ends when the publisher is replaced or finishes, or with the one it was claimed with.
func (p *Publisher) Context() context.Context { return p.ctx }

// write runs a change to the broadcast, unless it is another's by now.
func (p *Publisher) write(change func(*Broadcast) error) error {
	b := p.broadcast
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.publisher != p {
		return context.Cause(p.ctx)
	}
	return change(b)
}

// Protect gives the broadcast a protector of its own, which it closes at its end. Call it before Attach.
func (p *Publisher) Protect(protector *protect.Protector) {
	p.broadcast.mu.Lock()
	defer p.broadcast.mu.Unlock()
	p.broadcast.protector = protector
}

// Attach publishes a catalog for a source, whose media Run then publishes. A
// track that the broadcast already has goes on, any other gets a new name, and
// those that are left end. options.Start is when the first sample was live, zero
// for now, and moves on if the broadcast's media has passed it. Protector is set here.
func (p *Publisher) Attach(source media.Source, options packager.Options) error {
	return p.write(func(b *Broadcast) error {
		now := p.registry.clock.now()
		options.Protector = b.protector
		var age time.Duration
		if !options.Start.IsZero() {
			age = time.Since(options.Start)
		}
		if options.Start = now.Add(-age); b.until.Add(restartGap).After(options.Start) {
			options.Start = b.until.Add(restartGap)
		}
		tracks := slices.Clone(source.Tracks())
		packaged, err := packager.New(tracks, options)
		if err != nil {
			return err
		}
		renditions := continued(b.renditions, tracks, packaged.Renditions())
		if b.catalogs > 0 {
			for i, r := range renditions {
				t := &tracks[i]
				if t.Name = b.freshName(t.Name); r != nil {
					t.Name, t.AvgBitrate, t.PeakBitrate = r.declared.Name, r.declared.AvgBitrate, r.declared.PeakBitrate
				}
			}
			if packaged, err = packager.New(tracks, options); err != nil {
				return err
			}
		}
		for i, r := range renditions {
			if r == nil {
				renditions[i] = b.newRendition(tracks[i], &packaged.Renditions()[i])
			}
		}
		p.source, p.packager = source, packaged
		b.reach(options.Start)
		return b.declare(*packaged.Catalog(), renditions, now)
	})
}

// Run publishes the attached source's samples. It returns nil at the source's
// end, and otherwise the source's error or the cause of the context's end.
func (p *Publisher) Run() error {
	for {
		sample, err := p.source.Next(p.ctx)
		switch {
		case p.ctx.Err() != nil:
			return context.Cause(p.ctx)
		case errors.Is(err, io.EOF):
			return p.publish(p.packager.Flush())
		case err == nil && sample.Changed != nil:
			err = p.replace(sample.Track, *sample.Changed)
		}
		if err == nil {
			err = p.publish(p.packager.Push(sample))
		}
		if err != nil {
			return err
		}
	}
}

// replace gives a track that changes in mid-stream a new name. The others are not disturbed.
func (p *Publisher) replace(index int, t media.Track) error {
	return p.write(func(b *Broadcast) error {
		t.Name = b.freshName(t.Name)
		if err := p.packager.Replace(index, t); err != nil {
			return err
		}
		renditions := slices.Clone(b.renditions)
		renditions[index] = b.newRendition(t, &p.packager.Renditions()[index])
		return b.declare(*p.packager.Catalog(), renditions, p.registry.clock.now())
	})
}

func (p *Publisher) publish(pieces []packager.Piece, err error) error {
	if err != nil {
		return err
	}
	return p.write(func(b *Broadcast) error {
		p.hear(time.Now())
		for _, piece := range pieces {
			r := b.renditions[piece.Rendition]
			shownLater := r.declared.Time(int64(max(piece.Chunk.Samples[0].CompositionOffset, 0)))
			b.reach(time.Unix(0, int64(piece.Start+piece.Duration+shownLater)))
			r.feed.append(piece)
		}
		return nil
	})
}

func (p *Publisher) hear(now time.Time) {
	if pause := now.Sub(p.heardAt); p.started && (pause > p.pause || now.Sub(p.pausedAt) > pauseMemory) {
		p.pause, p.pausedAt = pause, now
	}
	p.heardAt, p.started = now, true
}

// isDead allows for an encoder that sends a few seconds at a time.
func (p *Publisher) isDead(now time.Time) bool {
	if !p.started {
		return now.Sub(p.heardAt) >= startPatience
	}
	return now.Sub(p.heardAt) >= silencePatience+p.pause*3/2
}

// End ends the broadcast as MSF section 11.3 says, and frees its name.
func (p *Publisher) End() { p.registry.release(p, false) }

// Leave lets a claimed broadcast linger for the next publisher, and end if none
// comes. Like End, it does nothing once the publisher has finished or been replaced.
func (p *Publisher) Leave() { p.registry.release(p, true) }
