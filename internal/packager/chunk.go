package packager

import (
	"bytes"
	"errors"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/locmaf"
)

// shiftIn returns the shift in a timescale. It rounds up, so that no media time is before the start.
func (p *Packager) shiftIn(timescale uint32) int64 {
	return -media.ToTicks(-p.shift, timescale)
}

func (p *Packager) newChunk(r *Rendition, s *media.Sample) (*locmaf.Chunk, error) {
	decodeTime := s.DecodeTime + p.shiftIn(r.Timescale)
	if decodeTime < 0 {
		return nil, errors.New("a sample is decades older than the first")
	}
	// One allocation holds both the chunk and its sample.
	together := &struct {
		chunk   locmaf.Chunk
		samples [1]locmaf.Sample
	}{}
	together.samples[0] = locmaf.Sample{
		Duration: s.Duration, Size: uint32(len(s.Data)), Flags: locmaf.SyncFlags, CompositionOffset: s.CompositionOffset,
	}
	if r.Kind == media.Video && !s.Sync {
		together.samples[0].Flags = locmaf.NonSyncFlags
	}
	c := &together.chunk
	c.DecodeTime, c.Samples, c.Data = uint64(decodeTime), together.samples[:], s.Data

	if e := s.Encryption; e != nil {
		c.IVs = e.IV
		if len(e.Subsamples) > 0 {
			c.SubsampleCounts = []uint16{uint16(len(e.Subsamples))}
		}
		for _, subsample := range e.Subsamples {
			c.Subsamples = append(c.Subsamples, locmaf.Subsample(subsample))
		}
	}
	if r.protection != nil {
		if err := r.protection.Encrypt(c); err != nil {
			return nil, err
		}
	}
	var err error
	c.Boxes, err = p.leadingBoxes(r, s)
	return c, err
}

// leadingBoxes writes a sample's prft and emsg boxes, moved to our media time.
func (p *Packager) leadingBoxes(r *Rendition, s *media.Sample) ([]byte, error) {
	if len(s.ProducerTimes) == 0 && len(s.Events) == 0 {
		return nil, nil
	}
	var out bytes.Buffer
	for _, t := range s.ProducerTimes {
		prft := mp4.PrftBox{Version: 1, Flags: t.Flags, ReferenceTrackID: 1, NTPTimestamp: mp4.NTP64(t.NTP), MediaTime: t.MediaTime + uint64(p.shiftIn(r.Timescale))}
		if err := prft.Encode(&out); err != nil {
			return nil, err
		}
	}
	for _, e := range s.Events {
		emsg := mp4.EmsgBox{
			Version: 1, Flags: e.Flags, SchemeIDURI: e.Scheme, Value: e.Value, ID: e.ID, MessageData: e.Data,
			TimeScale: e.Timescale, EventDuration: e.Duration, PresentationTime: e.PresentationTime + uint64(p.shiftIn(e.Timescale)),
		}
		if err := emsg.Encode(&out); err != nil {
			return nil, err
		}
	}
	return out.Bytes(), nil
}
