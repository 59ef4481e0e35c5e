package mp4_test

import (
	"bytes"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/testkit/mediatest"
)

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
