package playhead

import (
	"bytes"
	"encoding/json"
	"os"
	"testing"
	"time"
)

// readCases reads a table that the player's own tests pass too. Those tests explain its fields.
func readCases(t *testing.T, name string, cases any) {
	t.Helper()
	data, err := os.ReadFile("../../../web/src/media/" + name + ".cases.json")
	if err != nil {
		t.Fatal(err)
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(cases)
	if err != nil {
		t.Fatal(err)
	}
}

type millis int

func (m millis) duration() time.Duration { return time.Duration(m) * ms }

func TestTargetPassesThePlayersCases(t *testing.T) {
	var cases []struct {
		Name  string
		Fixed millis
		Steps []struct {
			Until, Audio, Video, Want millis
			Stalls                    int
		}
	}
	readCases(t, "target", &cases)
	for _, c := range cases {
		target := newTarget(c.Fixed.duration())
		var now time.Duration
		for _, s := range c.Steps {
			for range s.Stalls {
				target.stalled(now)
			}
			for ; now < s.Until.duration(); now += 20 * ms {
				if s.Audio > 0 {
					target.arrived(now, s.Audio.duration(), true)
				}
				if s.Video > 0 {
					target.arrived(now, s.Video.duration(), false)
				}
			}
			got := target.at(now).Round(ms)
			if got != s.Want.duration() {
				t.Errorf("%s: at %v the target is %v, want %d ms", c.Name, now, got, s.Want)
			}
		}
	}
}
