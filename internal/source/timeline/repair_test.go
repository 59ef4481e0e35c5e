package timeline

import (
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/testkit/faketrack"
)

func TestFramesAbutAndAreShownWhenTheyWereMeantToBe(t *testing.T) {
	const frame = 3600
	r := Repairer{Track: faketrack.AVC(360, 25, 1e6)}
	var end int64
	// Frames are dropped, come early, go back, and pause.
	for i, at := range []int64{0, frame, 4 * frame, 4*frame + 100, 3 * frame, 6 * frame, 7 * frame, 200 * frame, 201 * frame} {
		s := media.Sample{DecodeTime: at, Duration: frame, Sync: i == 0, Data: []byte{1}}
		if keep, err := r.Repair(&s); !keep || err != nil || s.DecodeTime != end || s.Duration == 0 || s.DecodeTime+int64(s.CompositionOffset) != at {
			t.Errorf("the frame at %d, after one that ends at %d, became %+v (%v, %v)", at, end, s, keep, err)
		}
		end = s.DecodeTime + int64(s.Duration)
	}
	if end != 202*frame {
		t.Errorf("it has drifted to %d", end)
	}
}

func TestSoundAbutsUnlessItHasStrayed(t *testing.T) {
	r := Repairer{Track: faketrack.Opus(64e3)}
	const dropped = -1
	for _, c := range [][2]int64{{0, 0}, {1920, 960}, {1920, 1920}, {2890, 2880}, {0, dropped}, {48000, 48000}} {
		s := media.Sample{DecodeTime: c[0], Sync: true, Data: []byte{1}}
		if keep, _ := r.Repair(&s); keep != (c[1] != dropped) || keep && (s.DecodeTime != c[1] || s.Duration != 960) {
			t.Errorf("the sample at %d became %+v, kept %v", c[0], s, keep)
		}
	}
}

func TestFormatMayChangeEverySecondButNotEveryFrame(t *testing.T) {
	for every, want := range map[int64]int64{25: 1500, 1: mostChanges} {
		track := faketrack.AVC(360, 25, 1e6)
		r := Repairer{Track: track}
		var frames int64
		for ; frames < 1500; frames++ {
			s := media.Sample{DecodeTime: frames * 3600, Duration: 3600, Sync: true, Data: []byte{1}}
			if frames%every == 0 {
				s.Changed = &track
			}
			if _, err := r.Repair(&s); err != nil {
				break
			}
		}
		if frames != want {
			t.Errorf("with a change every %d frames, it took %d", every, frames)
		}
	}
}

func TestGOPThatNeverEndsIsAnError(t *testing.T) {
	r := Repairer{Track: faketrack.AVC(360, 25, 1e6)}
	for n := range int64(25 * 62) {
		if _, err := r.Repair(&media.Sample{DecodeTime: n * 3600, Duration: 3600, Sync: n == 0, Data: []byte{1}}); err != nil {
			if n != 25*60+1 || !strings.Contains(err.Error(), "Keyframe Interval") {
				t.Errorf("at frame %d: %v", n, err)
			}
			return
		}
	}
	t.Error("it went on")
}
