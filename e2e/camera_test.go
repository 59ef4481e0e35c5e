package e2e

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/testkit/mediatest"
)

// A camera's clip lasts 8 s, which is a whole number of frames of both tracks and of periods of the tone.
const (
	cameraRate    = 30
	cameraFrames  = 240
	cameraPackets = 375
	numberBits    = 8
)

// A camera pushes 360p AVC and a 1 kHz tone in AAC as "cam", each sample at the moment it ends. Across the top of
// each frame is its number in the clip, as black and white bars with the lowest bit on the left.
type camera struct {
	start time.Time // of frame 0
}

type cameraTrack struct {
	id, timescale, ticks uint32
	samples              []mp4.FullSample
	sent                 int
}

func (c *cameraTrack) nextEnd() time.Duration {
	return time.Duration(float64(c.sent+1) * float64(c.ticks) / float64(c.timescale) * float64(time.Second))
}

func film(t testing.TB, s *server) camera {
	t.Helper()
	file, err := mp4.DecodeFile(bytes.NewReader(mediatest.FFmpeg(t, "", "-f lavfi -i testsrc2=s=640x360:r=30 "+
		"-f lavfi -i color=s=8x2:r=30,format=gray,geq=lum='255*mod(floor(N/pow(2,X)),2)',scale=640:40:flags=neighbor "+
		"-f lavfi -i sine=f=1000:r=48000 -filter_complex overlay -t 9 -c:v libx264 -preset veryfast -tune zerolatency -pix_fmt yuv420p "+
		"-g 30 -sc_threshold 0 -b:v 800k -c:a aac -b:a 96k -f mp4 -movflags empty_moov+default_base_moof+frag_keyframe -")))
	check(t, err)
	moov := file.Init.Moov
	read := func(i int) (samples []mp4.FullSample) {
		for _, segment := range file.Segments {
			for _, fragment := range segment.Fragments {
				more, err := fragment.GetFullSamples(moov.Mvex.Trexs[i])
				check(t, err)
				samples = append(samples, more...)
			}
		}
		return samples
	}
	const fadeIn = 20 // packets
	scale := moov.Traks[0].Mdia.Mdhd.Timescale
	video := &cameraTrack{id: 1, timescale: scale, ticks: scale / cameraRate, samples: read(0)[:cameraFrames]}
	audio := &cameraTrack{id: 2, timescale: 48000, ticks: 1024, samples: read(1)[fadeIn:][:cameraPackets]}

	body, upload := io.Pipe()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPut, "http://"+s.addr+"/ingest/cam", body)
	check(t, err)
	c := camera{time.Now()}
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		if response, err := http.DefaultClient.Do(request); err == nil {
			response.Body.Close()
		}
	})
	running.Go(func() { upload.CloseWithError(c.send(t.Context(), upload, file.Init, video, audio)) })
	return c
}

func (c camera) send(ctx context.Context, w io.Writer, header *mp4.InitSegment, video, audio *cameraTrack) error {
	_, err := w.Write(mediatest.Encode(header))
	for err == nil && ctx.Err() == nil {
		track := video
		if audio.nextEnd() < video.nextEnd() {
			track = audio
		}
		sample := track.samples[track.sent%len(track.samples)]
		sample.DecodeTime, sample.Dur = uint64(track.sent)*uint64(track.ticks), track.ticks
		fragment, _ := mp4.CreateFragment(1, track.id) // it never fails
		fragment.AddFullSample(sample)
		time.Sleep(time.Until(c.start.Add(track.nextEnd())))
		_, err = w.Write(mediatest.Encode(fragment))
		track.sent++
	}
	return err
}

// age returns how long before a moment, given in Unix milliseconds, the frame with that number last began.
func (c camera) age(number int, unixMs float64) float64 {
	const frameMs, clipMs = 1000.0 / cameraRate, 1000.0 * cameraFrames / cameraRate
	age := unixMs - float64(c.start.UnixMicro())/1000 - float64(number)*frameMs
	return age - clipMs*float64(int(age/clipMs))
}
