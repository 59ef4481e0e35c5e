package rtmp

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"
	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/bluenviron/gortmplib/pkg/message"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	mp4source "github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/testkit/mediatest"
	"github.com/playahead/playahead/internal/testkit/memtest"
)

func (s *script) opus(from, until time.Duration) {
	for at := from; at < until; at += 20 * time.Millisecond {
		s.send(message.TypeAudio, at, []byte("\x91Opus\xfcsound"))
	}
}

// flv sends the tags of an FLV file, with an offset added to their timestamps.
func (s *script) flv(file []byte, offset time.Duration) {
	for r := (tagReader{rest: file[13:]}); len(r.rest) > 0; r.bytes(4) {
		kind, size, at := r.number(1), r.number(3), r.number(3)
		r.bytes(4)
		s.send(message.Type(kind), offset+time.Duration(at)*time.Millisecond, r.bytes(int(size)))
	}
}

func (s *script) end() []byte {
	s.command("FCUnpublish", nil, "cam")
	return s.Bytes()
}

func makeFLV(t testing.TB, size, rate, options string) []byte {
	return mediatest.FFmpeg(t, "", "-f lavfi -i testsrc2=s="+size+":r="+rate+" -f lavfi -i sine -c:v libx264 -preset veryfast -g 30 -c:a aac "+options+" -flvflags no_duration_filesize -f flv -")
}

func only(t *testing.T, sent []byte) received {
	t.Helper()
	sources, _, err := receive(t, sent)
	if err != nil || len(sources) != 1 {
		t.Fatalf("%d sources, then %v", len(sources), err)
	}
	return sources[0]
}

// decoded has ffmpeg decode a track as a viewer would get it, and counts its frames.
func decoded(t *testing.T, track media.Track, samples []media.Sample) int {
	t.Helper()
	run := mediatest.Run{Tracks: []media.Track{track}, InOrder: slices.Clone(samples)}
	run.Tracks[0].Name, run.Tracks[0].AvgBitrate = "track", 1
	for i := range run.InOrder {
		run.InOrder[i].Track = 0
	}
	frames := mediatest.ReadReceived(t, mediatest.Deliver(t, run, packager.Options{Start: mediatest.Start})[0].From(0))
	return len(frames.Video) + len(frames.Audio)
}

func wantEven(t *testing.T, r received) {
	t.Helper()
	for i, samples := range r.samples {
		frame := r.tracks[i].SampleDuration
		for n, s := range samples {
			if s.Duration != frame || s.DecodeTime != samples[0].DecodeTime+int64(n)*int64(frame) || s.CompositionOffset%int32(frame) != 0 {
				t.Fatalf("sample %d of %s is at %d%+d for %d, off the grid of %d", n, r.tracks[i].Name, s.DecodeTime, s.CompositionOffset, s.Duration, frame)
			}
		}
	}
}

func TestMillisecondsGoBackOnTheFrameGrid(t *testing.T) {
	for rate, ticks := range map[string]uint32{"30": 4000, "30000/1001": 4004, "60000/1001": 2002, "24000/1001": 5005} {
		s := newScript()
		s.flv(makeFLV(t, "64x36", rate, "-t 8 -b:v 200k -b:a 64k"), 0) // with B-frames, and AAC at 44.1 kHz
		r := only(t, s.end())
		if v, a := r.tracks[0], r.tracks[1]; v.SampleDuration != ticks || v.AvgBitrate != 200e3 || a.Name != "audio-aac-64k" || a.Timescale != 44100 {
			t.Errorf("at %s fps the video has frames of %d at %d bit/s, and the audio is %s at %d Hz", rate, v.SampleDuration, v.AvgBitrate, a.Name, a.Timescale)
		}
		wantEven(t, r)
	}
}

func TestLOCMAFAddsTwoBytesToAFrame(t *testing.T) {
	s := newScript()
	s.flv(makeFLV(t, "64x36", "30000/1001", "-t 3 -tune zerolatency"), 0)
	r := only(t, s.end())
	for i, track := range r.tracks {
		track.AvgBitrate = 1
		p, err := packager.New([]media.Track{track}, packager.Options{Start: mediatest.Start})
		if err != nil {
			t.Fatal(err)
		}
		var encode packager.Encoder
		var inGroup int
		for _, sample := range r.samples[i] {
			sample.Track = 0
			pieces, _ := p.Push(sample)
			inGroup++
			if pieces[0].First {
				encode, inGroup = p.Renditions()[0].Encodings[0].NewEncoder(), 0
			}
			// The frame after a keyframe is larger, because its flags differ from the keyframe's.
			if object, err := encode(nil, pieces[0].Chunk); err != nil || inGroup > 1 && len(object) != len(sample.Data)+2 {
				t.Fatalf("object %d of a group of %s has %d bytes for a sample of %d (%v)", inGroup, track.Name, len(object), len(sample.Data), err)
			}
		}
		if frames := decoded(t, track, r.samples[i]); frames != len(r.samples[i]) {
			t.Errorf("%d of the %d samples of %s decode", frames, len(r.samples[i]), track.Name)
		}
	}
}

func TestNewSequenceHeaderChangesOnlyItsTrack(t *testing.T) {
	s := newScript()
	for i, size := range []string{"64x36", "64x36", "128x72"} {
		s.flv(makeFLV(t, size, "25", "-t 1 -tune zerolatency"), time.Duration(i)*time.Second)
	}
	r := only(t, s.end())
	changed := func(s media.Sample) bool { return s.Changed != nil }
	at := slices.IndexFunc(r.samples[0], changed)
	if at != 50 || slices.ContainsFunc(r.samples[0][at+1:], changed) || slices.ContainsFunc(r.samples[1], changed) {
		t.Fatalf("the video changes at frame %d, or there are further changes", at)
	}
	if after := r.samples[0][at].Changed; after.Height != 72 || decoded(t, *after, r.samples[0][at:]) != 25 {
		t.Errorf("the new track has height %d, or does not decode", after.Height)
	}
}

// A rung is a track that ffmpeg has encoded, to be sent with enhanced RTMP.
type rung struct {
	codec   string
	config  []byte
	samples []media.Sample
}

func encodeRung(t testing.TB, size, encoder string) rung {
	file := mediatest.FFmpeg(t, "", "-f lavfi -i testsrc2=r=25:s="+size+" -t 1 -g 10 -c:v "+encoder+" -video_track_timescale 1000 -f mp4 -movflags empty_moov+delay_moov+frag_keyframe+default_base_moof -")
	stream, err := mp4source.NewStream(bytes.NewReader(file), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	track := stream.Tracks()[0]
	header, _ := mp4.DecodeFile(bytes.NewReader(track.Header))
	entry := header.Init.Moov.Trak.Mdia.Minf.Stbl.Stsd.Children[0].(*mp4.VisualSampleEntryBox)
	r := rung{codec: track.Codec[:4], config: mediatest.Encode(entry.Children[0])[8:]}
	for s, err := stream.Next(t.Context()); err == nil; s, err = stream.Next(t.Context()) {
		r.samples = append(r.samples, s)
	}
	return r
}

// enhanced sends the rungs as tracks. Each message carries either one track or all of them.
func (s *script) enhanced(rungs []rung, together bool) {
	u24 := func(n int) []byte { return []byte{byte(n >> 16), byte(n >> 8), byte(n)} }
	send := func(at time.Duration, key bool, packetType byte, body func(rung) []byte) {
		first := map[bool]byte{true: 0x90, false: 0xa0}[key]
		all := []byte{first | videoMultitrack, manyTracksManyCodecs<<4 | packetType}
		for i, r := range rungs {
			switch {
			case together:
				all = slices.Concat(all, []byte(r.codec), []byte{byte(i)}, u24(len(body(r))), body(r))
			case i == 0:
				s.send(message.TypeVideo, at, []byte{first | packetType}, []byte(r.codec), body(r))
			default:
				s.send(message.TypeVideo, at, []byte{first | videoMultitrack, packetType}, []byte(r.codec), []byte{byte(i)}, body(r))
			}
		}
		if together {
			s.send(message.TypeVideo, at, all)
		}
	}
	send(0, true, sequenceStart, func(r rung) []byte { return r.config })
	for n := range rungs[0].samples {
		at := time.Duration(n) * 40 * time.Millisecond
		send(at, n%10 == 0, codedFrames, func(r rung) []byte {
			if (&packet{codec: r.codec}).hasOffset() {
				return append(u24(int(r.samples[n].CompositionOffset)), r.samples[n].Data...)
			}
			return r.samples[n].Data
		})
		s.opus(at, at+40*time.Millisecond)
	}
}

func encodeLadder(t testing.TB) []rung {
	return []rung{
		encodeRung(t, "128x72", "libx265 -tag:v hvc1 -preset ultrafast -x265-params log-level=none:open-gop=0"),
		encodeRung(t, "96x54", "libaom-av1 -usage realtime -cpu-used 8"),
		encodeRung(t, "80x46", "libvpx-vp9 -deadline realtime"),
		encodeRung(t, "64x36", "libx264 -preset veryfast"),
	}
}

func TestEnhancedCodecsAndMultitrackDecode(t *testing.T) {
	rungs := encodeLadder(t)
	for _, together := range []bool{false, true} {
		s := newScript()
		s.enhanced(rungs, together)
		r := only(t, s.end())
		var got []string
		for i, track := range r.tracks[:len(rungs)] {
			got = append(got, fmt.Sprint(track.Codec[:4], " ", track.Width, "x", track.Height, " ", decoded(t, track, r.samples[i])))
		}
		if want := []string{"hvc1 128x72 25", "av01 96x54 25", "vp09 80x46 25", "avc1 64x36 25"}; !slices.Equal(got, want) || r.tracks[4].Codec != "opus" {
			t.Errorf("got %v, want %v and Opus", got, want)
		}
		wantEven(t, r)
	}
}

func TestSoundKeepsTimeThroughHolesOverlapsJumpsAndTheWrap(t *testing.T) {
	const wrap = (1 << 32) * time.Millisecond
	for name, c := range map[string]struct {
		start, resume time.Duration // of two seconds of sound
		packets       int
	}{
		"jitter":  {0, 1030 * time.Millisecond, 100},
		"hole":    {0, 1500 * time.Millisecond, 125},
		"overlap": {0, 500 * time.Millisecond, 77},
		"jump":    {0, time.Hour, 100},
		"reset":   {time.Hour, 0, 100},
		"wrap":    {wrap - time.Second, 0, 100},
	} {
		s := newScript()
		s.opus(c.start, c.start+time.Second)
		s.opus(c.resume, c.resume+time.Second)
		r := only(t, s.end())
		wantEven(t, r)
		if len(r.samples[0]) != c.packets {
			t.Errorf("%s: %d packets, want %d", name, len(r.samples[0]), c.packets)
		}
	}
}

func TestTrackThatBeginsLateStartsANewSource(t *testing.T) {
	s := newScript()
	s.opus(0, time.Second)
	for at := time.Second; at < 2*time.Second; at += 20 * time.Millisecond {
		s.opus(at, at+1)
		s.send(message.TypeAudio, at, []byte("\x95\x01Opus\x01\xfcmore"))
	}
	sources, _, err := receive(t, s.end())
	if err != nil || len(sources) != 2 || len(sources[1].tracks) != 2 || sources[1].tracks[0].Set == sources[1].tracks[1].Set {
		t.Errorf("got %d sources, then %v; or the two sounds are one set", len(sources), err)
	}
}

func TestOldCodecsAreNamedWithTheSettingToChange(t *testing.T) {
	s := newScript()
	s.flv(makeFLV(t, "64x36", "25", "-t 1 -c:a libmp3lame"), 0)
	if sources, log, err := receive(t, s.end()); err != nil || len(sources[0].tracks) != 1 || strings.Count(log, "-c:a aac") != 1 {
		t.Errorf("with MP3: %v, and the log %q", err, log)
	}
	s = newScript()
	s.flv(makeFLV(t, "64x36", "25", "-t 1 -c:v flv1"), 0)
	if _, _, err := receive(t, s.end()); err == nil || !strings.Contains(err.Error(), "-c:v libx264") {
		t.Errorf("with Sorenson: %v", err)
	}
}

func TestOnlyAPublisherThatSaysSoHasEndedCleanly(t *testing.T) {
	s := newScript()
	s.opus(0, time.Second)
	if _, _, err := receive(t, s.Bytes()); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a closed connection gave %v", err)
	}
}

func TestTracksAreLimited(t *testing.T) {
	s := newScript()
	for number := range byte(media.MaxTracks + 1) {
		s.send(message.TypeAudio, 0, []byte("\x95\x01Opus"), []byte{number, 0xfc})
	}
	if _, _, err := receive(t, s.end()); err == nil || !strings.Contains(err.Error(), "more than 64 tracks") {
		t.Errorf("it ended with %v", err)
	}
}

func TestSmallFrameDoesNotKeepItsLargeMessage(t *testing.T) {
	s := newScript()
	for at := time.Duration(0); at < time.Second; at += 20 * time.Millisecond {
		s.send(message.TypeAudio, at, []byte("\x97\xff\xff\xff"), make([]byte, 1<<16), []byte("\x01Opus\xfc"))
	}
	sent := s.end()
	before := memtest.Held()
	r := only(t, sent)
	if held := memtest.Held() - before; held > 1<<20 || len(r.samples[0]) != 50 {
		t.Errorf("%d samples hold %d bytes", len(r.samples[0]), held)
	}
	runtime.KeepAlive(sent)
}

func TestTrackThatKeepsChangingItsCodecIsWarnedOfOnce(t *testing.T) {
	s := newScript()
	for range 10 {
		s.send(message.TypeAudio, 0, unhex(t, "2f aa"))
		s.opus(0, time.Millisecond)
	}
	if _, log, _ := receive(t, s.end()); strings.Count(log, "\n") != 1 {
		t.Errorf("the log has %q", log)
	}
}

func TestCodecNameFromAPeerIsQuoted(t *testing.T) {
	s := newScript()
	s.send(message.TypeVideo, 0, []byte("\x91\x1b[H\n"))
	if _, _, err := receive(t, s.end()); err == nil || !strings.Contains(err.Error(), `"\x1b[H\n"`) {
		t.Errorf("it ended with %q", err)
	}
}

func FuzzStream(f *testing.F) {
	s := newScript()
	s.amf(message.TypeDataAMF0, "@setDataFrame", "onMetaData", amf0.ECMAArray{{Key: "framerate", Value: 25.0}, {Key: "videodatarate", Value: 100.0}})
	s.send(message.TypeVideo, 0, unhex(f, "17 00 000000 0142c00affe100166742c00ada11fe7c0440000003004000000c83c489a801000468ce0fc8"))
	s.send(message.TypeAudio, 0, unhex(f, "af 00 1190"))
	s.send(message.TypeAudio, 0, []byte("\x95\x00Opus\x01OpusHead\x01\x02\x00\x00\x80\xbb\x00\x00\x00\x00\x00"))
	for at := time.Duration(0); at < 400*time.Millisecond; at += 100 * time.Millisecond {
		s.send(message.TypeVideo, at, unhex(f, "17 01 000000 00000002 6588"))
		s.send(message.TypeVideo, at, unhex(f, "96 01"+av01+"01 0a0b00000042abbfc3700be001 320110"))
		s.send(message.TypeAudio, at, unhex(f, "af 01 2100"))
		s.send(message.TypeAudio, at, []byte("\x95\x01Opus\x01\xfc"))
	}
	if sources, _, err := receive(f, s.end()); err != nil || len(sources[0].tracks) != 4 {
		f.Fatalf("the seed is refused: %v", err)
	}
	f.Add(s.Bytes())
	f.Fuzz(func(t *testing.T, sent []byte) {
		var sources []received
		allocated := memtest.Allocated(func() { sources, _, _ = receive(t, sent) })
		// A hole in the sound is filled with up to two seconds of silence.
		size := len(sent)
		for _, r := range sources {
			for _, sample := range slices.Concat(r.samples...) {
				size++
				if sample.Duration == 0 {
					t.Fatalf("a sample has no duration: %+v", sample)
				}
			}
		}
		if allocated > memtest.Allowance(size) {
			t.Errorf("%d bytes of input led to the allocation of %d", len(sent), allocated)
		}
	})
}
