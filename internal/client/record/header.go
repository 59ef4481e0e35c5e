package record

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/parse/bmff"
)

// movieTimescale makes the movie's duration a count of milliseconds.
const movieTimescale = 1000

// writeHeader writes ftyp and moov. Each track keeps its sample entries, and so
// its codec configuration and encryption boxes, as the broadcast has them.
func (m *movie) writeHeader() error {
	mvhd, mvex := mp4.CreateMvhd(), mp4.NewMvexBox()
	mvhd.Timescale = movieTimescale
	var traks, systems []mp4.Box
	seen := map[string]bool{}
	for kind, source := range m.sources {
		if source == nil {
			continue
		}
		trex := mp4.CreateTrex(m.trackID(kind))
		trex.DefaultSampleDescriptionIndex = max(source.init.DefaultDescriptionIndex, 1)
		mvex.AddChild(trex)
		traks = append(traks, m.adopt(source))
		mvhd.NextTrackID = m.trackID(kind) + 1
		for _, pssh := range source.pssh {
			if !seen[string(pssh)] {
				seen[string(pssh)] = true
				systems = append(systems, verbatim(pssh))
			}
		}
	}
	ftyp := mp4.NewFtyp("isom", 0, []string{"isom", "iso6", "mp41"})
	moov := &mp4.MoovBox{Children: slices.Concat([]mp4.Box{mvhd}, traks, systems, []mp4.Box{mvex})}
	if m.out.isFile {
		const toDuration = 8 + 12 // the headers of mvex and mehd
		m.durationAt = int64(ftyp.Size()+moov.Size()-mvex.Size()) + toDuration
		mvex.Children = slices.Insert(mvex.Children, 0, mp4.Box(&mp4.MehdBox{Version: 1}))
	}
	m.buffer.Reset()
	if err := errors.Join(ftyp.Encode(&m.buffer), moov.Encode(&m.buffer)); err != nil {
		return err
	}
	m.begun = true
	return m.out.append(m.buffer.Bytes())
}

// adopt turns the track of a source's CMAF header into a track of this movie.
func (m *movie) adopt(s *source) *mp4.TrakBox {
	const enabledAndInMovie = 3
	tkhd, mdhd := *s.tkhd, *s.mdhd
	tkhd.TrackID, tkhd.Flags, tkhd.Duration, mdhd.Duration = m.trackID(s.kind), enabledAndInMovie, 0, 0
	mdia := &mp4.MdiaBox{Children: []mp4.Box{&mdhd}}
	for box, rest := bmff.Next(s.mdia); box != nil; box, rest = bmff.Next(rest) {
		if !box.Is("mdhd") {
			mdia.Children = append(mdia.Children, verbatim(box))
		}
	}
	trak := &mp4.TrakBox{Children: []mp4.Box{&tkhd, mdia}}
	if s.kind == video && m.videoLead > 0 {
		edit := &mp4.ElstBox{Entries: []mp4.ElstEntry{{MediaTime: m.videoLead, MediaRateInteger: 1}}}
		trak.Children = slices.Insert(trak.Children, 1, mp4.Box(&mp4.EdtsBox{Children: []mp4.Box{edit}}))
	}
	return trak
}

func verbatim(box bmff.Box) mp4.Box {
	return mp4.CreateUnknownBox(string(box[4:8]), uint64(bmff.HeaderSize+len(box.Body())), box.Body())
}

// writeDuration updates the duration in the header, in case this fragment is the last.
func (m *movie) writeDuration() error {
	if m.durationAt == 0 {
		return nil
	}
	return m.out.patch(m.durationAt, binary.BigEndian.AppendUint64(nil, uint64(m.duration.Milliseconds())))
}
