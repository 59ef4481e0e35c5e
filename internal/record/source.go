package record

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/bmff"
	"github.com/playahead/playahead/internal/ingest"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/locmaf/cmaf"
)

// A source is a track of the broadcast. It turns the track's chunks into
// samples, and leaves out those that depend on something that was lost.
type source struct {
	kind   int // video or audio
	header []byte
	// pssh are the boxes that the catalog has for the track's DRM systems.
	pssh [][]byte
	init locmaf.Init
	// skipped is the media time before the start, by the header's edit list.
	skipped int64

	input     bytes.Buffer
	reader    *cmaf.Reader // of input
	next      wire.Location
	decodable bool
}

// A sample's DecodeTime is in its source's timescale.
type sample struct {
	locmaf.Frame
	source      *source
	description uint32
}

func newSource(kind int, c *catalog.Catalog, t *catalog.Track) (*source, error) {
	s := &source{kind: kind, header: c.Init(t)}
	moov, err := s.parseHeader()
	if err == nil {
		err = s.resetReader()
	}
	if err != nil {
		return nil, fmt.Errorf("track %q: %w", t.Name, err)
	}
	s.init = s.reader.Init()
	if edts := moov.Trak.Edts; edts != nil && len(edts.Elst) == 1 && len(edts.Elst[0].Entries) == 1 {
		s.skipped = max(edts.Elst[0].Entries[0].MediaTime, 0)
	}
	for _, p := range c.ContentProtections {
		for _, id := range t.ContentProtectionRefIDs {
			if id == p.RefID && len(p.DRMSystem.PSSH) > 0 {
				s.pssh = append(s.pssh, p.DRMSystem.PSSH)
			}
		}
	}
	return s, nil
}

// parseHeader returns boxes that the caller may change.
func (s *source) parseHeader() (*mp4.MoovBox, error) {
	for box, rest := bmff.Next(s.header); box != nil; box, rest = bmff.Next(rest) {
		if moov, is := decodeBox(box).(*mp4.MoovBox); is && moov.Trak != nil && moov.Trak.Tkhd != nil && moov.Trak.Mdia != nil && moov.Trak.Mdia.Mdhd != nil {
			return moov, nil
		}
	}
	return nil, errors.New("its CMAF header is damaged")
}

// decodeBox returns nil for a box that mp4ff cannot both read and write.
func decodeBox(raw []byte) (box mp4.Box) {
	defer func() {
		if recover() != nil { // mp4ff trusts the boxes inside to be there
			box = nil
		}
	}()
	if whole, _ := bmff.Next(raw); whole == nil || !bmff.WellFormed(whole) {
		return nil
	}
	box, err := mp4.DecodeBox(0, bytes.NewReader(raw))
	if err != nil || box.Encode(new(bytes.Buffer)) != nil {
		return nil
	}
	return box
}

func (s *source) resetReader() (err error) {
	s.input.Reset()
	s.input.Write(s.header)
	s.reader, err = cmaf.NewReader(&s.input)
	return err
}

// samples returns those of an object that can be decoded. They own their bytes.
func (s *source) samples(at wire.Location, object []byte) (samples []sample, err error) {
	s.decodable, s.next = s.decodable && at == s.next, at.Next()
	s.input.Write(object)
	for box, rest := bmff.Next(object); box != nil; box, rest = bmff.Next(rest) {
		if !box.Is("moof") {
			continue
		}
		chunk, err := s.reader.Next()
		if err != nil {
			s.decodable = false
			return samples, s.resetReader()
		}
		if len(chunk.Raw) > 0 {
			return nil, errors.New("the broadcast has chunks with several runs, sample groups or a new header, which cannot be recorded")
		}
		for frame := range chunk.Frames() {
			if s.decodable = s.decodable || frame.IsSync(); s.decodable {
				frame.Data = bytes.Clone(frame.Data)
				samples = append(samples, sample{frame, s, chunk.DescriptionIndex})
			}
		}
	}
	return samples, nil
}

func (s *source) duration(ticks int64) time.Duration {
	return time.Duration(ingest.Rescale(ticks, s.init.Timescale, uint32(time.Second)))
}

// ticks rounds to the nearest, so that it undoes duration.
func (s *source) ticks(d time.Duration) int64 {
	return ingest.Rescale(int64(d+s.duration(1)/2), uint32(time.Second), s.init.Timescale)
}

// shown returns a sample's presentation time in the broadcast.
func (s *sample) shown() time.Duration {
	return s.source.duration(int64(s.DecodeTime) + int64(s.CompositionOffset) - s.source.skipped)
}

// cost is what holding a sample takes, so that empty ones add up too.
func (s *sample) cost() int { return len(s.Data) + 8*len(s.Subsamples) + 256 }
