package mmf

import "testing"

func TestAFeatureNeedsBothEndsAndMetricsNeedOutput(t *testing.T) {
	for _, c := range [][3]Capabilities{{3, 1, 1}, {7, 0, 0}, {7, 7, 7}, {7, 6, 4}, {2, 2, 0}, {0xff, 0xfb, 3}} {
		if got := Negotiate(c[0], c[1]); got != c[2] {
			t.Errorf("%03b with %03b gave %03b", c[0], c[1], got)
		}
	}
}

func TestFeedbackTrackNamesConvertBothWays(t *testing.T) {
	for direction, want := range map[Capabilities]string{OutputFeedback: "multimodal-feedback/hd", InputFeedback: "input-feedback/hd"} {
		if name, ok := TrackName(direction, "hd"); !ok || name != want {
			t.Errorf("got %q, want %q", name, want)
		}
		if got, media, ok := ParseTrackName(want); !ok || got != direction || media != "hd" {
			t.Errorf("%q gave %v, %q", want, got, media)
		}
	}
}

func TestAmbiguousTrackNamesAreRefused(t *testing.T) {
	if name, ok := TrackName(OutputFeedback, "video/hd"); ok {
		t.Errorf("got %q", name)
	}
	for _, name := range []string{"", "video", "multimodal-feedback/", "multimodal-feedback/a/b", "feedback/hd"} {
		if _, media, ok := ParseTrackName(name); ok {
			t.Errorf("%q gave %q", name, media)
		}
	}
}
