package e2e

import (
	"bytes"
	"math"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

// An encoder is ffmpeg sending a test picture and a tone in real time.
type encoder struct {
	*exec.Cmd
	started time.Time
}

func encode(t *testing.T, height int, output string) *encoder {
	t.Helper()
	mediatest.NeedFFmpeg(t)
	size := strconv.Itoa(height*16/9) + "x" + strconv.Itoa(height)
	e := &encoder{exec.Command("ffmpeg", strings.Fields("-nostdin -v error -re -f lavfi -i testsrc2=r=30:s="+size+
		" -f lavfi -i sine=r=48000 -c:v libx264 -preset ultrafast -tune zerolatency -c:a aac "+output)...), time.Now()}
	e.Stderr = t.Output()
	check(t, e.Start())
	t.Cleanup(e.kill)
	return e
}

func (e *encoder) kill() {
	_ = e.Process.Kill() // it may have ended
	_ = e.Wait()
}

func byHTTP(s *server) string {
	return "-f mp4 -movflags cmaf+delay_moov -frag_duration 1 http://" + s.addr + "/ingest/cam"
}

func serveRTMP(t *testing.T) (s *server, output string) {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	check(t, free.Close())
	return serve(t, "--rtmp", free.Addr().String()), "-f flv rtmp://" + free.Addr().String() + "/cam"
}

// showsEncoder waits for moving pictures of a height, with sound, and logs how long the encoder has run.
func (p *page) showsEncoder(height int, e *encoder) {
	p.t.Helper()
	from := p.look()
	p.await("new pictures are "+strconv.Itoa(height)+" high", func(v view) bool {
		return v.Playing && v.Height == height && v.Frames > from.Frames+1 && v.DelayMs < float64(time.Since(e.started).Milliseconds())
	})
	p.t.Logf("%dp plays %v after ffmpeg was started", height, time.Since(e.started).Round(10*time.Millisecond))
	p.plays()
}

// The encoders that reconnect have keyframes further apart than the test waits, so the viewer must get their
// first keyframe.
func TestViewerRidesOutEncodersThatAreKilled(t *testing.T) {
	t.Parallel()
	s, byRTMP := serveRTMP(t)
	e := encode(t, 180, "-g 30 "+byHTTP(s))
	p := watch(t, s.addr, "cam")
	p.showsEncoder(180, e)
	for _, next := range []struct {
		height int
		output string
	}{{180, byHTTP(s)}, {288, byHTTP(s)}, {144, "-bf 2 " + byRTMP}} {
		e.kill()
		p.await("playback stalls", func(v view) bool { return !v.Playing })
		e = encode(t, next.height, "-g "+strconv.Itoa(30*int(waitTimeout.Seconds()+10))+" "+next.output)
		p.showsEncoder(next.height, e)
		if v := p.look(); v.ErrorCode != "" {
			t.Errorf("it shows an error: %+v", v)
		}
	}
}

func TestEarlyViewerStartsByItselfAndAgainAfterTheEnd(t *testing.T) {
	t.Parallel()
	s, byRTMP := serveRTMP(t)
	p := watch(t, s.addr, "cam")
	p.await("it says that nothing is live", func(v view) bool { return v.ErrorCode == "not-found" })
	e := encode(t, 180, "-g 30 "+byRTMP)
	p.showsEncoder(180, e)
	check(t, e.Process.Signal(os.Interrupt)) // it ends the stream cleanly
	p.await("it says that the broadcast is over", func(v view) bool { return v.ErrorCode == "ended" && !v.Playing })
	p.showsEncoder(144, encode(t, 144, "-g 30 "+byHTTP(s)))
}

func TestEmsgIsRaisedOnceAtItsMediaTime(t *testing.T) {
	t.Parallel()
	s := serve(t)
	clip := mediatest.FFmpeg(t, "", "-f lavfi -i testsrc2=s=320x180:r=30 -f lavfi -i sine=r=48000 -t 40 -c:v libx264 -preset ultrafast -g 30 -c:a aac "+
		"-f mp4 -movflags cmaf+delay_moov+frag_keyframe -")
	var upload []byte
	var second uint32
	for box, rest := bmff.Next(clip); box != nil; box, rest = bmff.Next(rest) {
		if box.Is("moof") {
			event := &mp4.EmsgBox{TimeScale: 10, PresentationTimeDelta: 5, ID: second, SchemeIDURI: "urn:test", MessageData: []byte("goal")}
			upload = append(upload, mediatest.Encode(event)...)
			second++
		}
		upload = append(upload, box...)
	}
	go func() {
		if response, err := http.Post("http://"+s.addr+"/ingest/cam", "video/mp4", bytes.NewReader(upload)); err == nil {
			response.Body.Close()
		}
	}()
	p := watch(t, s.addr, "cam?latency=1000")
	p.plays()
	p.do(`globalThis.raised = []; element.addEventListener('emsg', ({ detail }) =>
		raised.push({ id: detail.id, time: detail.time, late: video.currentTime - detail.time, text: new TextDecoder().decode(detail.data) }))`)
	p.until("raised.length >= 3 && raised.some(({ late }) => late <= 0.2)") // a busy machine may delay the others
	raised := evaluate[[]map[string]any](p, "raised")
	t.Log(raised)
	for i, event := range raised {
		id, at := event["id"].(float64)-raised[0]["id"].(float64), event["time"].(float64)-raised[0]["time"].(float64)
		if event["late"].(float64) < 0 || id != float64(i) || math.Abs(at-id) > 0.11 || event["text"] != "goal" {
			t.Errorf("event %d is out of place", i)
		}
	}
}
