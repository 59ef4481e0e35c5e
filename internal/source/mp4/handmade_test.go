package mp4_test

import (
	"bytes"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

// These files have what ffmpeg does not write, so they are put together from the samples of ones it does.

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func parseHeader(t testing.TB, track media.Track) *mp4.InitSegment {
	t.Helper()
	parsed, err := mp4.DecodeFile(bytes.NewReader(track.Header))
	check(t, err)
	return parsed.Init
}

// appendFragment writes samples as one fragment, with their times moved by shift.
func appendFragment(t testing.TB, out *bytes.Buffer, description uint32, shift int64, samples ...media.Sample) {
	t.Helper()
	fragment, err := mp4.CreateFragment(1, 1)
	check(t, err)
	fragment.Moof.Traf.Tfhd.Flags |= 2
	fragment.Moof.Traf.Tfhd.SampleDescriptionIndex = description
	for _, s := range samples {
		flags := mp4.NonSyncSampleFlags
		if s.Sync {
			flags = mp4.SyncSampleFlags
		}
		fragment.AddFullSample(mp4.FullSample{
			Sample: mp4.NewSample(flags, s.Duration, uint32(len(s.Data)), s.CompositionOffset), DecodeTime: uint64(s.DecodeTime + shift), Data: s.Data,
		})
	}
	check(t, fragment.Encode(out))
}

func TestSeveralSampleDescriptionsPlayUnderOneHeader(t *testing.T) {
	t.Parallel()
	small := makeFile(t, lasting(1, picture)+avc+"-bf 0 -profile:v baseline a.mp4")
	large := makeFile(t, "-f lavfi -i testsrc2=size=256x144:rate=30:duration=1"+avc+"-bf 0 a.mp4")
	first, second := mediatest.Play(t, small, time.Second), mediatest.Play(t, large, time.Second)
	header := parseHeader(t, first.Tracks[0])
	header.Moov.Trak.Mdia.Minf.Stbl.Stsd.AddChild(parseHeader(t, second.Tracks[0]).Moov.Trak.Mdia.Minf.Stbl.Stsd.AvcX)
	var joined bytes.Buffer
	check(t, header.Encode(&joined))
	appendFragment(t, &joined, 1, 0, first.Samples[0]...)
	appendFragment(t, &joined, 2, int64(first.Tracks[0].Timescale), second.Samples[0]...)

	run := mediatest.Play(t, writeFile(t, filepath.Join(t.TempDir(), "joined.mp4"), joined.Bytes()), 4500*time.Millisecond)
	checkWarnings(t, run)
	if track := run.Tracks[0]; track.Codec[:7] != "avc3.64" || track.Height != 144 {
		t.Errorf("the track is %s, %d high", track.Codec, track.Height)
	}
	source := mediatest.ReadSource(t, small)
	for _, f := range mediatest.ReadSource(t, large).Video {
		f.At += time.Second
		source.Video = append(source.Video, f)
	}
	received := mediatest.Deliver(t, run, packager.Options{Start: mediatest.Start})[0]
	if pictures := mediatest.CheckLoop(t, source, mediatest.ReadReceived(t, received.From(0))); pictures != 60 {
		t.Errorf("a round has %d pictures", pictures)
	}
	protected := mediatest.Deliver(t, run, withKey(t, protect.CBCS, packager.LOCMAF))[0]
	mediatest.CheckLoop(t, source, mediatest.ReadReceived(t, protected.Decrypt(t, key)))
}

func TestJoinedRecordingsPlayWithoutTheirJumpsInTime(t *testing.T) {
	t.Parallel()
	part := mediatest.Play(t, makeFile(t, picture+avc+"-bf 0 a.mp4"), 2*time.Second)
	joined := bytes.NewBuffer(slices.Clone(part.Tracks[0].Header))
	for _, shift := range []int64{0, 0, 1 << 40} {
		appendFragment(t, joined, 1, shift, part.Samples[0]...)
	}
	run := mediatest.Play(t, writeFile(t, filepath.Join(t.TempDir(), "joined.mp4"), joined.Bytes()), 7*time.Second)
	if len(run.Samples[0]) != 210 {
		t.Errorf("7 s have %d frames", len(run.Samples[0]))
	}
}

func TestEventsKeepTheirPlaceInEveryRound(t *testing.T) {
	t.Parallel()
	part := mediatest.Play(t, makeFile(t, lasting(1, picture)+avc+"-bf 0 a.mp4"), time.Second)
	hour := 3600 * int64(part.Tracks[0].Timescale)
	file := bytes.NewBuffer(slices.Clone(part.Tracks[0].Header))
	check(t, (&mp4.EmsgBox{Version: 1, TimeScale: 1000, PresentationTime: 3600_100, SchemeIDURI: "urn:a"}).Encode(file))
	appendFragment(t, file, 1, hour, part.Samples[0][:15]...)
	check(t, (&mp4.EmsgBox{TimeScale: 1000, PresentationTimeDelta: 250, SchemeIDURI: "urn:b"}).Encode(file))
	appendFragment(t, file, 1, hour, part.Samples[0][15:]...)

	var got []uint64
	for _, s := range mediatest.Play(t, writeFile(t, filepath.Join(t.TempDir(), "a.mp4"), file.Bytes()), 2*time.Second).InOrder {
		for _, event := range s.Events {
			got = append(got, event.PresentationTime)
		}
	}
	if !slices.Equal(got, []uint64{100, 750, 1100, 1750}) {
		t.Errorf("events are at %v ms", got)
	}
}
