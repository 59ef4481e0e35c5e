package record

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/Eyevinn/mp4ff/bits"
	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/locmaf/cmaf"
)

// maxObjectSamples limits a whole object to the samples that one chunk may have. Otherwise an object of plain
// CMAF could hold any number of chunks, each claiming a thousand empty samples in 100 bytes.
const maxObjectSamples = bmff.MaxSamples

// A source is a track of the broadcast. It turns the track's chunks into
// samples, and leaves out those that depend on something that was lost.
type source struct {
	kind   int // video or audio
	header []byte
	init   locmaf.Init
	tkhd   *mp4.TkhdBox
	mdhd   *mp4.MdhdBox
	mdia   []byte // the body
	// pssh are the boxes that the header and the catalog have for the track's DRM systems.
	pssh []bmff.Box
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
	err := s.resetReader()
	if err == nil {
		err = s.parseHeader()
	}
	if err != nil {
		return nil, fmt.Errorf("track %q: %w", t.Name, err)
	}
	s.init = s.reader.Init()
	for _, p := range c.ContentProtections {
		if slices.Contains(t.ContentProtectionRefIDs, p.RefID) {
			s.addSystems(p.DRMSystem.PSSH)
		}
	}
	return s, nil
}

func (s *source) parseHeader() error {
	moov := bmff.Find(s.header, "moov")
	trak := bmff.Find(moov, "trak")
	s.mdia = bmff.Find(trak, "mdia")
	s.tkhd, s.mdhd = decodeLeaf[*mp4.TkhdBox]("tkhd", bmff.Find(trak, "tkhd")), decodeLeaf[*mp4.MdhdBox]("mdhd", bmff.Find(s.mdia, "mdhd"))
	if s.tkhd == nil || s.mdhd == nil || !bmff.WellFormed(makeBox("moov", moov)) {
		return errors.New("its CMAF header is damaged")
	}
	if elst := decodeLeaf[*mp4.ElstBox]("elst", bmff.Find(trak, "edts", "elst")); elst != nil && len(elst.Entries) == 1 {
		s.skipped = max(elst.Entries[0].MediaTime, 0)
	}
	s.addSystems(moov)
	return nil
}

// addSystems keeps the valid pssh boxes among boxes.
func (s *source) addSystems(boxes []byte) {
	for box, rest := bmff.Next(boxes); box != nil; box, rest = bmff.Next(rest) {
		if box.Is("pssh") && decodeLeaf[*mp4.PsshBox]("pssh", box.Body()) != nil {
			s.pssh = append(s.pssh, box)
		}
	}
}

// decodeLeaf returns nil for a body that mp4ff refuses. It is only for boxes
// without children: mp4ff follows any depth of nesting, in quadratic time.
func decodeLeaf[T mp4.Box](name string, body []byte) (decoded T) {
	if box, err := mp4.DecodeBoxSR(0, bits.NewFixedSliceReader(makeBox(name, body))); err == nil {
		decoded, _ = box.(T)
	}
	return decoded
}

func makeBox(name string, body []byte) bmff.Box {
	box := append(bmff.Open(nil, name), body...)
	bmff.Close(box, 0)
	return box
}

func (s *source) resetReader() (err error) {
	s.input.Reset()
	s.input.Write(s.header)
	s.reader, err = cmaf.NewReader(&s.input)
	return err
}

// samples returns the samples of an object that can be decoded. Their bytes are copies.
func (s *source) samples(at wire.Location, object []byte) (samples []sample, err error) {
	s.decodable = s.decodable && at == s.next
	s.next = at.Next()
	s.input.Write(object)
	count := 0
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
		count += len(chunk.Samples)
		if count > maxObjectSamples {
			return nil, fmt.Errorf("the broadcast has an object with more than the limit of %d samples", maxObjectSamples)
		}
		for frame := range chunk.Frames() {
			s.decodable = s.decodable || frame.IsSync()
			if s.decodable {
				frame.Data, frame.IV, frame.Subsamples = bytes.Clone(frame.Data), bytes.Clone(frame.IV), slices.Clone(frame.Subsamples)
				samples = append(samples, sample{frame, s, chunk.DescriptionIndex})
			}
		}
	}
	return samples, nil
}

func (s *source) duration(ticks int64) time.Duration {
	return time.Duration(media.Rescale(ticks, s.init.Timescale, uint32(time.Second)))
}

// ticks converts a duration to the timescale. It rounds to the nearest tick, so it is the inverse of duration.
func (s *source) ticks(d time.Duration) int64 {
	return media.Rescale(int64(d+s.duration(1)/2), uint32(time.Second), s.init.Timescale)
}

// shown returns a sample's presentation time in the broadcast.
func (s *sample) shown() time.Duration {
	return s.source.duration(int64(s.DecodeTime) + int64(s.CompositionOffset) - s.source.skipped)
}

// cost estimates the memory that a sample takes. It includes a fixed overhead, so that empty samples count too.
func (s *sample) cost() int { return len(s.Data) + 8*len(s.Subsamples) + 256 }
