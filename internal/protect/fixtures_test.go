package protect

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/locmaf/cmaf"
)

const (
	testKID    = "00112233-4455-6677-8899-aabbccddeeff"
	testSecret = "c0ffee5ec2e7fbff3e5ca1ab1ec0de99"

	picture = "-f lavfi -i testsrc2=s=256x144:r=25:d=0.8 -g 10 "
	sound   = "-f lavfi -i sine=r=48000:d=0.4 -ac 2 "
)

// recipes are ffmpeg's arguments for each test clip.
var recipes = map[string]string{
	"avc":          picture + "-c:v libx264 -bf 2 -x264-params slices=3:weightp=2",
	"avc-in-band":  picture + "-c:v libx264 -profile:v baseline -tag:v avc3 -x264-params repeat-headers=1",
	"hevc":         picture + "-c:v libx265 -tag:v hvc1 -preset ultrafast -x265-params log-level=none:wpp=1:pools=2",
	"hevc-in-band": picture + "-c:v libx265 -tag:v hev1 -x265-params log-level=none:repeat-headers=1",
	"av1":          picture + "-c:v libaom-av1 -cpu-used 8 -tiles 2x2",
	"vp9":          picture + "-c:v libvpx-vp9 -deadline realtime",
	"aac":          sound + "-c:a aac",
	"opus":         sound + "-c:a libopus",
}

var encryptable = []string{"avc", "avc-in-band", "hevc", "hevc-in-band", "av1", "aac", "opus"}

// clip is a track with one sample in each chunk.
type clip struct {
	header []byte
	chunks []locmaf.Chunk
}

var clips sync.Map

func ffmpeg(t testing.TB, input []byte, args string) []byte {
	t.Helper()
	if _, err := exec.LookPath("ffmpeg"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("ffmpeg is not installed")
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "ffmpeg", strings.Fields("-v error "+args)...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("ffmpeg %s: %v\n%s", args, err, &stderr)
	}
	return out
}

// makeClip returns a clip that tests share, and so must not change.
func makeClip(t testing.TB, name string) clip {
	t.Helper()
	if c, ok := clips.Load(name); ok {
		return c.(clip)
	}
	file := ffmpeg(t, nil, recipes[name]+" -f mp4 -movflags cmaf+delay_moov+frag_every_frame+skip_trailer -")
	reader := must(cmaf.NewReader(bytes.NewReader(file)))
	c := clip{header: bytes.Clone(reader.Header())}
	for {
		chunk, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		for f := range chunk.Frames() {
			c.chunks = append(c.chunks, locmaf.Chunk{DecodeTime: f.DecodeTime, Samples: []locmaf.Sample{f.Sample}, Data: bytes.Clone(f.Data)})
		}
	}
	if len(c.chunks) < 19 {
		t.Fatalf("%s has only %d samples", name, len(c.chunks))
	}
	clips.Store(name, c)
	return c
}

// protect runs the clip through a new track of a broadcast.
func (c clip) protect(t testing.TB, p *Protector) (clip, *Track) {
	t.Helper()
	track, err := p.Protect(c.header, TrackInfo{})
	if err != nil {
		t.Fatal(err)
	}
	out := clip{track.Header, slices.Clone(c.chunks)}
	for i := range out.chunks {
		if err := track.Encrypt(&out.chunks[i]); err != nil {
			t.Fatal(err)
		}
	}
	return out, track
}

func (c clip) file() []byte {
	init, file := must(locmaf.ParseInit(c.header)), bytes.Clone(c.header)
	for i := range c.chunks {
		file = must(c.chunks[i].AppendCMAF(file, &init))
	}
	return file
}

func keyedService(scheme string) *Service {
	return must(NewService(Options{Scheme: scheme, Keys: []Key{must(ParseKey(testKID + ":" + testSecret))}}))
}

func secretBytes() []byte { return must(hex.DecodeString(testSecret)) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	} else if leaks(err.Error()) {
		t.Errorf("the error shows the key: %v", err)
	}
}

// leaks looks for a third of the test key in each usual notation.
func leaks(text string) bool {
	return slices.ContainsFunc([]string{
		"c0ffee5ec2", "C0FFEE5EC2", "wP/uXsLn", "wP_uXsLn", "192 255 238 94", "192,255,238,94", "0xc0, 0xff, 0xee, 0x5e",
		"\xc0\xff\xee\x5e", `\xc0\xff\xee`,
	}, func(part string) bool { return strings.Contains(text, part) })
}
