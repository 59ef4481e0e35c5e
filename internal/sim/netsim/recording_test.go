package netsim

import (
	"bytes"
	"compress/gzip"
	"testing"
	"time"
)

func gzipped(text string) *bytes.Buffer {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return &b
}

func TestARecordingCarries1500BytesASlotAndLoops(t *testing.T) {
	const ms = time.Millisecond
	recording, err := ReadRecording(gzipped("10\n10\n30\n100\n"))
	if err != nil {
		t.Fatal(err)
	}
	link := Replay{Recording: recording}
	for i, c := range []struct {
		at   time.Duration
		size int
		want time.Duration
	}{{0, 1200, 10 * ms}, {10 * ms, 1200, 10 * ms}, {10 * ms, 1200, 30 * ms}, {31 * ms, 100, 100 * ms}, {100 * ms, 1500, 110 * ms}, {250 * ms, 1, 300 * ms}} {
		if got := link.Cross(c.at, c.size); got != c.want {
			t.Errorf("packet %d crossed at %v, want %v", i, got, c.want)
		}
	}
	if rate := recording.Rate(time.Second, 2*time.Second); rate != 40*1500*8 {
		t.Errorf("the rate is %v", rate)
	}
	if later := recording.From(20 * ms); later[0] != 70*ms || later.Length() != 100*ms {
		t.Errorf("from 20 ms on it is %v", later)
	}
}

func FuzzReadRecording(f *testing.F) {
	for _, text := range []string{"1\n2\n", "", "0\n", "2\n1\n", "-1\n", "x"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		recording, err := ReadRecording(gzipped(text))
		if err == nil && (&Replay{Recording: recording}).Cross(time.Hour, 1200) < time.Hour {
			t.Error("a packet crossed before it was sent")
		}
	})
}
