package mp4_test

import (
	"bytes"
	"path/filepath"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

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
