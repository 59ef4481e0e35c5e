package ingest

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/protect"
)

const (
	// A publisher counts as dead after silenceTimeout on top of its usual pauses,
	// or after startTimeout if it has yet to bring a sample.
	silenceTimeout = time.Second
	startTimeout   = 5 * time.Second
	// pauseMemory is for how long a pause counts as usual.
	pauseMemory = 30 * time.Second
	// restartGap separates the media of two sources, whose tracks do not all start at once.
	restartGap = 100 * time.Millisecond
)

// A Publisher writes one broadcast. It attaches and runs any number of sources
// in turn, and finishes with End or Leave. Only those two may be called
// concurrently with the rest.
type Publisher struct {
	*broadcast.Ownership
	service *Service
	content *content

	source   media.Source
	packager *packager.Packager

	// The content's mu guards these.
	heardAt, pausedAt time.Time
	pause             time.Duration // the longest recent gap between samples
	started           bool
}

// Continues implements broadcast.Publisher.
func (p *Publisher) Continues(previous broadcast.Content) bool {
	_, packaged := previous.(*content)
	return packaged
}

// Take implements broadcast.Publisher.
func (p *Publisher) Take(b *broadcast.Broadcast) {
	if b.Content == nil {
		b.Content = p.service.newContent(b)
	}
	p.content = b.Content.(*content)
	p.heardAt = time.Now()
}

// Contest implements broadcast.Publisher. It allows for an encoder that sends a few seconds at a time.
func (p *Publisher) Contest(time.Time) (heardAt time.Time, dead bool) {
	p.content.mu.Lock()
	defer p.content.mu.Unlock()
	timeout := startTimeout
	if p.started {
		timeout = silenceTimeout + p.pause*3/2
	}
	return p.heardAt, time.Since(p.heardAt) >= timeout
}

func (p *Publisher) hear(now time.Time) {
	if pause := now.Sub(p.heardAt); p.started && (pause > p.pause || now.Sub(p.pausedAt) > pauseMemory) {
		p.pause, p.pausedAt = pause, now
	}
	p.heardAt, p.started = now, true
}

// write runs a change to the content, unless the publisher no longer owns it.
func (p *Publisher) write(change func(*content) error) error {
	p.content.mu.Lock()
	defer p.content.mu.Unlock()
	if cause := context.Cause(p.Context()); cause != nil {
		return cause
	}
	return change(p.content)
}

// Protect gives the broadcast a protector of its own, which it closes at its end. Call it before Attach.
func (p *Publisher) Protect(protector *protect.Protector) {
	p.content.mu.Lock()
	defer p.content.mu.Unlock()
	p.content.protector = protector
}

// Attach publishes a catalog for a source, whose media Run then publishes. A
// track that the broadcast already has goes on, and any other gets a new name. The
// broadcast's remaining tracks end. options.Start is when the first sample was live,
// or zero for now. Attach moves it past the earlier media, and sets options.Protector.
func (p *Publisher) Attach(source media.Source, options packager.Options) error {
	return p.write(func(c *content) error {
		now := p.service.clock.now()
		options.Protector = c.protector
		var age time.Duration
		if !options.Start.IsZero() {
			age = time.Since(options.Start)
		}
		options.Start = now.Add(-age)
		if c.until.Add(restartGap).After(options.Start) {
			options.Start = c.until.Add(restartGap)
		}
		tracks := slices.Clone(source.Tracks())
		packaged, err := packager.New(tracks, options)
		if err != nil {
			return err
		}
		renditions := continued(c.renditions, tracks, packaged.Renditions())
		if c.catalogs > 0 {
			for i, r := range renditions {
				t := &tracks[i]
				t.Name = c.freshName(t.Name)
				if r != nil {
					t.Name, t.AvgBitrate, t.PeakBitrate = r.declared.Name, r.declared.AvgBitrate, r.declared.PeakBitrate
				}
			}
			if packaged, err = packager.New(tracks, options); err != nil {
				return err
			}
		}
		for i, r := range renditions {
			if r == nil {
				renditions[i] = c.newRendition(tracks[i], &packaged.Renditions()[i])
			}
		}
		p.source, p.packager = source, packaged
		c.reach(options.Start)
		return c.declare(*packaged.Catalog(), renditions, now)
	})
}

// Run publishes the attached source's samples. It returns nil at the source's
// end, and otherwise the source's error or the cause of the context's end.
func (p *Publisher) Run() error {
	for {
		sample, err := p.source.Next(p.Context())
		switch {
		case p.Context().Err() != nil:
			return context.Cause(p.Context())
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
	return p.write(func(c *content) error {
		t.Name = c.freshName(t.Name)
		if err := p.packager.Replace(index, t); err != nil {
			return err
		}
		renditions := slices.Clone(c.renditions)
		renditions[index] = c.newRendition(t, &p.packager.Renditions()[index])
		return c.declare(*p.packager.Catalog(), renditions, p.service.clock.now())
	})
}

func (p *Publisher) publish(pieces []packager.Piece, err error) error {
	if err != nil {
		return err
	}
	return p.write(func(c *content) error {
		p.hear(time.Now())
		for _, piece := range pieces {
			r := c.renditions[piece.Rendition]
			shownLater := r.declared.Time(int64(max(piece.Chunk.Samples[0].CompositionOffset, 0)))
			c.reach(time.Unix(0, int64(piece.Start+piece.Duration+shownLater)))
			r.add(piece)
		}
		return nil
	})
}
