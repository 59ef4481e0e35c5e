package mp4_test

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

// readStream returns what a stream gave, and the error that ended it.
func readStream(t testing.TB, r io.Reader) (run mediatest.Run, err error) {
	var log bytes.Buffer
	defer func() { run.Warnings = slices.Collect(strings.Lines(log.String())) }()
	stream, err := mp4.NewStream(r, slog.New(slog.NewTextHandler(&log, nil)))
	if err != nil {
		return run, err
	}
	run.Tracks = stream.Tracks()
	run.Samples = make([][]media.Sample, len(run.Tracks))
	for {
		s, err := stream.Next(t.Context())
		if err != nil {
			return run, err
		}
		run.InOrder = append(run.InOrder, s)
		run.Samples[s.Track] = append(run.Samples[s.Track], s)
	}
}

func TestStreamGivesEveryPictureOfWhatFFmpegSends(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]string{
		"a fragment a GOP":   fragmented,
		"a fragment a frame": "-tune zerolatency -write_prft wallclock -movflags cmaf+frag_every_frame ",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := makeFile(t, clip+options+"a.mp4")
			run, err := readStream(t, iotest.HalfReader(bytes.NewReader(readFile(t, path))))
			if err != io.EOF { //nolint:errorlint // a clean end is not wrapped
				t.Fatal(err)
			}
			checkWarnings(t, run)
			source := mediatest.ReadSource(t, path)
			video := mediatest.Deliver(t, run, packager.Options{Start: mediatest.Start})[0]
			if !slices.EqualFunc(source.Video, mediatest.ReadReceived(t, video.From(0)).Video, func(a, b mediatest.Frame) bool { return a.Hash == b.Hash }) {
				t.Error("the pictures differ")
			}
			if len(video.Groups) != 4 || len(run.Samples[1]) != len(source.Audio) {
				t.Errorf("%d groups, and %d of %d audio frames", len(video.Groups), len(run.Samples[1]), len(source.Audio))
			}
			if got, want := bytes.Count(video.From(0), []byte("prft")), 60*strings.Count(options, "prft"); got != want {
				t.Errorf("%d prft boxes arrived, want %d", got, want)
			}
		})
	}
}

func TestStreamSaysWhatIsWrongWithIt(t *testing.T) {
	t.Parallel()
	whole := readFile(t, makeFile(t, clip+fragmented+"a.mp4"))
	header := whole[:bytes.Index(whole, []byte("moof"))-4]
	for cause, data := range map[string][]byte{
		"before its header": nil,
		"not an MP4 box":    []byte("<html>not found</html>"),
		"not fragmented":    readFile(t, makeFile(t, clip+"a.mp4")),
		"ends inside a box": whole[:len(whole)/2],
		"second header":     slices.Concat(whole, whole),
		"over the limit":    slices.Concat(header, []byte("\x7f\xff\xff\xffmdat")),
	} {
		if _, err := readStream(t, bytes.NewReader(data)); errors.Is(err, io.EOF) || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %q, want %q", err, cause)
		}
	}
}

func TestEachOfSeveralStreamsIsASource(t *testing.T) {
	one := (&mediatest.Encoder{Heights: []int{360}}).File(time.Second)
	open := mp4.OpenStreams(iotest.OneByteReader(bytes.NewReader(slices.Concat(one, one))), quiet)
	for n := range 2 {
		source, err := open()
		check(t, err)
		samples := -1
		for ; err == nil; samples++ {
			_, err = source.Next(t.Context())
		}
		if !errors.Is(err, io.EOF) || samples != 75 {
			t.Errorf("stream %d gave %d samples, then %v", n, samples, err)
		}
	}
	if _, err := open(); !errors.Is(err, io.EOF) {
		t.Errorf("after the last stream: %v", err)
	}
}
