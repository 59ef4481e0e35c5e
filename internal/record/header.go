package record

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/Eyevinn/mp4ff/mp4"
)

// movieTimescale makes the movie's duration a count of milliseconds.
const movieTimescale = 1000

// writeHeader writes ftyp and moov. Each track keeps its sample entries, and so
// its codec configuration and encryption boxes, as the broadcast has them.
func (m *movie) writeHeader() error {
	mvhd, mvex := mp4.CreateMvhd(), mp4.NewMvexBox()
	mvhd.Timescale = movieTimescale
	var traks, systems []mp4.Box
	var seen [][]byte
	for kind, source := range m.sources {
		if source == nil {
			continue
		}
		moov, err := source.parseHeader()
		if err != nil {
			return err
		}
		trex := mp4.CreateTrex(m.trackID(kind))
		trex.DefaultSampleDescriptionIndex = max(source.init.DefaultDescriptionIndex, 1)
		mvex.AddChild(trex)
		traks, mvhd.NextTrackID = append(traks, m.adopt(kind, moov.Trak)), m.trackID(kind)+1
		for _, raw := range source.pssh {
			if pssh, is := decodeBox(raw).(*mp4.PsshBox); is {
				moov.Psshs = append(moov.Psshs, pssh)
			}
		}
		for _, pssh := range moov.Psshs {
			var raw bytes.Buffer
			if pssh.Encode(&raw) == nil && !slices.ContainsFunc(seen, func(other []byte) bool { return bytes.Equal(other, raw.Bytes()) }) {
				systems, seen = append(systems, pssh), append(seen, raw.Bytes())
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

// adopt makes a CMAF header's track one of this movie.
func (m *movie) adopt(kind int, trak *mp4.TrakBox) *mp4.TrakBox {
	const enabledAndInMovie = 3
	trak.Tkhd.TrackID, trak.Tkhd.Flags, trak.Tkhd.Duration, trak.Mdia.Mdhd.Duration = m.trackID(kind), enabledAndInMovie, 0, 0
	trak.Children = []mp4.Box{trak.Tkhd, trak.Mdia}
	if kind == video && m.videoLead > 0 {
		edit := &mp4.ElstBox{Entries: []mp4.ElstEntry{{MediaTime: m.videoLead, MediaRateInteger: 1}}}
		trak.Children = slices.Insert(trak.Children, 1, mp4.Box(&mp4.EdtsBox{Children: []mp4.Box{edit}}))
	}
	return trak
}

// writeDuration keeps the header's duration right, should this fragment be the last.
func (m *movie) writeDuration() error {
	if m.durationAt == 0 {
		return nil
	}
	return m.out.patch(m.durationAt, binary.BigEndian.AppendUint64(nil, uint64(m.duration.Milliseconds())))
}
