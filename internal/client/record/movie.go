package record

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"
)

const (
	// A fragment ends before a keyframe, or at this length or size. The length bounds what a killed recorder
	// loses, and how far behind a player on a pipe is.
	fragmentLength = 500 * time.Millisecond
	fragmentCost   = 8 << 20
	// shortestFragment keeps all-intra video from getting a fragment for each frame.
	shortestFragment = 150 * time.Millisecond
)

// A movie writes samples as a fragmented MP4. The samples already have the file's times. After each write the
// output is a complete file.
type movie struct {
	out     *output
	sources [kinds]*source
	// videoLead is the media time of the first picture, in ticks. It is fixed once begun.
	videoLead int64

	begun      bool
	durationAt int64 // where the header has the duration; 0 if it has none
	duration   time.Duration
	queues     [kinds][]sample
	queuedCost int
	fragments  uint32
	index      index
	buffer     bytes.Buffer
}

// trackID numbers the tracks that are present from 1, video first.
func (m *movie) trackID(kind int) uint32 {
	if m.sources[video] == nil {
		return 1
	}
	return uint32(kind) + 1
}

func (m *movie) add(s sample) error {
	if !m.begun {
		if err := m.writeHeader(); err != nil {
			return err
		}
	}
	kind := s.source.kind
	m.queues[kind] = append(m.queues[kind], s)
	m.queuedCost += s.cost()
	queue := m.queues[kind]
	if n := len(queue); n > 1 {
		// The sample before a gap lasts until its end, for players that add up durations.
		before := &queue[n-2]
		before.Duration = uint32(min(s.DecodeTime-before.DecodeTime, math.MaxInt32))
	}
	length := s.source.duration(int64(s.DecodeTime - queue[0].DecodeTime))
	entryPoint := kind == video && s.IsSync() && (length >= shortestFragment || !queue[0].IsSync())
	if entryPoint || length >= fragmentLength || m.queuedCost >= fragmentCost {
		return m.flush(1)
	}
	return nil
}

// prolong makes a track's last sample last longer.
func (m *movie) prolong(kind int, ticks int64) {
	last := &m.queues[kind][len(m.queues[kind])-1]
	last.Duration = uint32(min(int64(last.Duration)+ticks, math.MaxInt32))
}

// flush writes each queue except its last keep samples, whose durations depend on the samples that follow.
func (m *movie) flush(keep int) error {
	var runs []run
	for kind, queue := range m.queues {
		for rest := queue[:max(len(queue)-keep, 0)]; len(rest) > 0; {
			n := runLength(rest)
			runs = append(runs, run{m.trackID(kind), rest[:n]})
			rest = rest[n:]
		}
	}
	m.queuedCost = 0
	if len(runs) == 0 {
		return nil
	}
	m.fragments++
	m.buffer.Reset()
	if err := encodeFragment(&m.buffer, m.fragments, runs); err != nil {
		return err
	}
	offset := m.out.size
	if err := m.out.append(m.buffer.Bytes()); err != nil {
		return err
	}
	// An index that does not begin with the first fragment upsets readers, so such a file has none.
	if first := runs[0]; first.trackID == 1 && first.samples[0].IsSync() && (m.fragments == 1 || m.index.offered > 0) {
		m.index.add(uint64(int64(first.samples[0].DecodeTime)+int64(first.samples[0].CompositionOffset)), uint64(offset))
	}
	for _, r := range runs {
		m.extend(r.samples)
	}
	for kind, queue := range m.queues {
		m.queues[kind] = slices.Delete(queue, 0, max(len(queue)-keep, 0))
	}
	return m.writeDuration()
}

func (m *movie) extend(written []sample) {
	for _, s := range written {
		end := int64(s.DecodeTime) + int64(s.CompositionOffset) + int64(s.Duration)
		if s.source.kind == video {
			end -= m.videoLead
		}
		m.duration = max(m.duration, s.source.duration(end))
	}
}

func (m *movie) finish() error {
	if err := m.flush(0); err != nil || !m.out.isFile || len(m.index.entries) == 0 {
		return err
	}
	m.buffer.Reset()
	if err := m.index.box().Encode(&m.buffer); err != nil {
		return err
	}
	return m.out.append(m.buffer.Bytes())
}

// maxIndexed bounds the index, at two hours of one keyframe a second. Then every other entry is dropped.
const maxIndexed = 8192

// An index lists the fragments at which the first track can start decoding, for players that seek by mfra.
type index struct {
	entries  []mp4.TfraEntry
	offered  int
	halvings int
}

func (x *index) add(time, offset uint64) {
	x.offered++
	if (x.offered-1)%(1<<x.halvings) != 0 {
		return
	}
	if len(x.entries) == maxIndexed {
		for i := range maxIndexed / 2 {
			x.entries[i] = x.entries[2*i]
		}
		x.entries = x.entries[:maxIndexed/2]
		x.halvings++
	}
	x.entries = append(x.entries, mp4.TfraEntry{Time: time, MoofOffset: offset, TrafNumber: 1, TrunNumber: 1, SampleNumber: 1})
}

func (x *index) box() *mp4.MfraBox {
	size := &mp4.MfroBox{}
	mfra := &mp4.MfraBox{Children: []mp4.Box{&mp4.TfraBox{Version: 1, TrackID: 1, Entries: x.entries}, size}}
	size.ParentSize = uint32(mfra.Size())
	return mfra
}
