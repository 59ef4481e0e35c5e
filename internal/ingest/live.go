package ingest

import (
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/source/live"
)

// RunLive publishes each source of a live input, and finishes the publisher. A
// clean end gives nil and ends the broadcast. After any other end the broadcast
// waits for the next publisher. RunLive calls began after each source's catalog.
func (p *Publisher) RunLive(in live.Input, options packager.Options, began func()) error {
	defer p.Leave()
	err := live.Play(p.Context(), in, func(source media.Source, start time.Time) error {
		options.Start = start
		if err := p.Attach(source, options); err != nil {
			return err
		}
		began()
		return p.Run()
	})
	if err == nil {
		p.End()
	}
	return err
}
