package mediatest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"io"
	"slices"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/testkit/faketrack"
)

// FrameTime is how long an Encoder's frames last.
const FrameTime = 40 * time.Millisecond

// An Encoder makes up a live fragmented MP4 whose samples decode to nothing:
// a video track for each height, and Opus.
type Encoder struct {
	Heights []int
	// FrameSize is the bytes in a frame, 500 by default.
	FrameSize int
	// GOP is the time between keyframes, a second by default.
	GOP time.Duration
	// Turn is how many frames of one track File writes before those of the next, 1 by default.
	Turn int
	// Frames counts the frames made so far, and so is the number of the next frame.
	Frames int
}

func (e *Encoder) tracks() (tracks []media.Track) {
	for _, height := range e.Heights {
		tracks = append(tracks, faketrack.AVC(height, int(time.Second/FrameTime), 0))
	}
	return append(tracks, faketrack.Opus(0))
}

// Header returns the ftyp and moov boxes.
func (e *Encoder) Header() []byte {
	header := mp4.CreateEmptyInit()
	for _, t := range e.tracks() {
		alone, err := mp4.DecodeFile(bytes.NewReader(t.Header))
		must(err)
		trak := header.AddEmptyTrack(t.Timescale, string(t.Kind), "und")
		trak.Mdia.Minf.Stbl.Stsd.AddChild(alone.Init.Moov.Trak.Mdia.Minf.Stbl.Stsd.Children[0])
	}
	return Encode(header)
}

// Next returns the fragments of the next FrameTime: one for each track.
func (e *Encoder) Next() []byte { return slices.Concat(e.nextByTrack()...) }

func (e *Encoder) nextByTrack() (fragments [][]byte) {
	const videoTicks, audioTicks, idr, nonIDR, opus20ms = 3600, 960, 0x65, 0x41, 0xfc
	n := uint64(e.Frames)
	e.Frames++
	frame := make([]byte, max(e.FrameSize, 500))
	binary.BigEndian.PutUint32(frame, uint32(len(frame)-4))
	picture := mp4.NewSample(mp4.NonSyncSampleFlags, videoTicks, uint32(len(frame)), 0)
	frame[4] = nonIDR
	if n%uint64(cmp.Or(e.GOP, time.Second)/FrameTime) == 0 {
		frame[4], picture.Flags = idr, mp4.SyncSampleFlags
	}
	for i := range e.Heights {
		fragments = append(fragments, fragment(i+1, mp4.FullSample{Sample: picture, DecodeTime: n * videoTicks, Data: frame}))
	}
	packet := append([]byte{opus20ms}, make([]byte, 79)...)
	sound := mp4.FullSample{Sample: mp4.NewSample(mp4.SyncSampleFlags, audioTicks, uint32(len(packet)), 0), DecodeTime: 2 * n * audioTicks, Data: packet}
	return append(fragments, fragment(len(e.Heights)+1, sound, sound))
}

// File returns a stream of that length, all at once.
func (e *Encoder) File(length time.Duration) []byte {
	file := e.Header()
	for left := int(length / FrameTime); left > 0; {
		turn := make([][][]byte, min(max(e.Turn, 1), left))
		for i := range turn {
			turn[i] = e.nextByTrack()
		}
		for track := range turn[0] {
			for _, fragments := range turn {
				file = append(file, fragments[track]...)
			}
		}
		left -= len(turn)
	}
	return file
}

// Send writes the next fragments in real time. It stops after length, when ctx
// ends, or when a write fails.
func (e *Encoder) Send(ctx context.Context, w io.Writer, length time.Duration) error {
	start := time.Now()
	for i := range length / FrameTime {
		if _, err := w.Write(e.Next()); err != nil {
			return err
		}
		select {
		case <-time.After(time.Until(start.Add((i + 1) * FrameTime))):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func fragment(track int, samples ...mp4.FullSample) []byte {
	f, err := mp4.CreateFragment(1, uint32(track))
	must(err)
	for _, s := range samples {
		f.AddFullSample(s)
	}
	return Encode(f)
}

// Encode returns the bytes of a box or fragment that a test has made.
func Encode(box interface{ Encode(io.Writer) error }) []byte {
	var out bytes.Buffer
	must(box.Encode(&out))
	return out.Bytes()
}

func must(err error) {
	if err != nil {
		panic("mediatest: " + err.Error())
	}
}
