package server

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/sim"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

// A loopback is a server on real sockets of this machine, in real time.
type loopback struct {
	testing.TB
	*Server
	address, rtmp string
	stop          func()
	logged        strings.Builder // to be read after stop
}

func newLoopback(t testing.TB, config Config) *loopback {
	s := &loopback{TB: t}
	config.Logger = slog.New(slog.NewTextHandler(&s.logged, &slog.HandlerOptions{Level: slog.LevelDebug}))
	s.Server = must(New(config))
	tcp, udp, err := Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	rtmp := must(net.Listen("tcp", "127.0.0.1:0"))
	s.address, s.rtmp = tcp.Addr().String(), rtmp.Addr().String()
	ctx, cancel := context.WithCancel(context.Background())
	results := make(chan error)
	go func() { results <- s.Serve(ctx, tcp, udp) }()
	go func() { results <- s.ServeRTMP(ctx, rtmp) }()
	s.stop = sync.OnceFunc(func() {
		cancel()
		for range 2 {
			if err := <-results; err != nil {
				t.Error(err)
			}
		}
		s.Close()
	})
	t.Cleanup(s.stop)
	return s
}

func (s *loopback) awaitCam() {
	for deadline := time.Now().Add(30 * time.Second); s.find("cam") == nil; time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatal("the broadcast has not appeared")
		}
	}
}

func (s *loopback) follow() *follower {
	s.awaitCam()
	return follow(s.Context(), must(sim.Route{}.Dial(s.Context(), host{s.Server}, s.address+"/moq", nil)), "", false, func() {})
}

// encode returns ffmpeg with a test picture and tone in real time.
func encode(t *testing.T, output string) *exec.Cmd {
	mediatest.NeedFFmpeg(t)
	return exec.CommandContext(t.Context(), "ffmpeg", strings.Fields("-nostdin -v error -re -f lavfi -i testsrc2=s=128x72:r=30 -f lavfi -i sine "+
		"-c:v libx264 -preset ultrafast -tune zerolatency -g 15 -c:a aac "+output)...)
}

func TestFFmpegReachesAViewerByEveryPath(t *testing.T) {
	for name, output := range map[string]string{
		"PUT":   "-f mp4 -movflags cmaf+delay_moov -frag_duration 1 -method PUT http://HTTP/ingest/cam?key=KEY",
		"POST":  "-f mp4 -movflags empty_moov+frag_every_frame http://HTTP/ingest/cam?key=KEY",
		"pipe":  "-f mp4 -movflags empty_moov+frag_keyframe+separate_moof -",
		"RTMP":  "-f flv rtmp://RTMP/cam?key=KEY",
		"rungs": "-map 0 -map 0 -map 1 -s:v:1 64x36 -f mp4 -movflags cmaf+delay_moov -frag_duration 1 http://HTTP/ingest/cam?key=KEY",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newLoopback(t, Config{PublishKey: publishKey})
			ffmpeg := encode(t, "-t 3 "+strings.NewReplacer("HTTP", s.address, "RTMP", s.rtmp, "KEY", publishKey).Replace(output))
			if name == "pipe" {
				r, w, _ := os.Pipe()
				defer r.Close()
				ffmpeg.Stdout = w
				if s.AddStream("cam", r) != nil || ffmpeg.Start() != nil || w.Close() != nil {
					t.Fatal("the pipe cannot be set up")
				}
			} else if err := ffmpeg.Start(); err != nil {
				t.Fatal(err)
			}
			viewer := s.follow()
			if exit, watched := ffmpeg.Wait(), <-viewer.ended; exit != nil || watched != nil {
				t.Fatalf("ffmpeg ended with %v, and the viewer with %v", exit, watched)
			}
			viewer.wantForward(t)
			var files [][]byte
			for _, chunks := range viewer.chunks {
				file := slices.Clone(viewer.catalog.Init(&chunks[0].track))
				for _, c := range chunks {
					file = append(file, c.Data...)
				}
				files = append(files, file)
			}
			got, video := mediatest.ReadReceived(t, files...), viewer.chunks[sim.VideoSet][0].track
			if len(got.Video) < 15 || len(got.Video)%15 != 0 || len(got.Audio) < 20 || video.Height != 72 || video.Framerate != 30 {
				t.Errorf("%d pictures and %d sounds decode, of %+v", len(got.Video), len(got.Audio), video)
			}
			s.stop()
			if strings.Contains(s.logged.String(), publishKey) || strings.Contains(s.logged.String(), "WARN") {
				t.Errorf("the log has the key or a warning:\n%s", &s.logged)
			}
		})
	}
}

func TestFFmpegShowsWhyRTMPIsRefused(t *testing.T) {
	s := newLoopback(t, Config{PublishKey: publishKey})
	if err := s.AddDemo(); err != nil {
		t.Fatal(err)
	}
	for output, want := range map[string]string{
		"rtmp://%s/cam":                                "?key=KEY",
		"rtmp://%s/live/" + publishKey:                 "?key=KEY",
		"rtmp://%s/demo?key=" + publishKey:             "another publisher is live",
		"-c:v flv1 rtmp://%s/live/a?key=" + publishKey: "-c:v libx264",
	} {
		if said, err := encode(t, "-t 20 -f flv "+fmt.Sprintf(output, s.rtmp)).CombinedOutput(); err == nil || !strings.Contains(string(said), want) {
			t.Errorf("%s: ffmpeg ended with %v and %s", output, err, said)
		}
	}
	s.stop()
	if strings.Contains(s.logged.String(), publishKey) {
		t.Errorf("the log has the key:\n%s", &s.logged)
	}
}

// put starts an upload whose body stays open.
func (s *loopback) put() (*io.PipeWriter, <-chan *http.Response) {
	body, w := io.Pipe()
	s.Cleanup(func() { w.Close() })
	responses := make(chan *http.Response, 1)
	go func() {
		response, _ := http.Post("http://"+s.address+"/ingest/cam", "video/mp4", body) // A test that needs the response fails on nil.
		responses <- response
	}()
	return w, responses
}

func TestBrokenUploadIsAnsweredWhileItsBodyIsStillOpen(t *testing.T) {
	w, responses := newLoopback(t, Config{}).put()
	must(w.Write(append((&mediatest.Encoder{}).File(time.Second), "and now \x00\x01 nonsense"...)))
	response := <-responses
	defer response.Body.Close()
	if cause := string(must(io.ReadAll(response.Body))); response.StatusCode != http.StatusBadRequest || !strings.Contains(cause, "limit") {
		t.Errorf("it got %d %s", response.StatusCode, cause)
	}
}

func TestShutdownDoesNotWaitForPublishers(t *testing.T) {
	s := newLoopback(t, Config{})
	w, _ := s.put()
	must(w.Write((&mediatest.Encoder{}).File(time.Second)))
	s.awaitCam()
	silent := must(net.Dial("tcp", s.rtmp))
	defer silent.Close()
	r, unwritten := io.Pipe()
	defer unwritten.Close()
	if err := s.AddStream("pipe", r); err != nil {
		t.Fatal(err)
	}
	s.stop()
	if _, err := silent.Read(make([]byte, 1)); err == nil {
		t.Error("the RTMP connection is still open")
	}
}

// BenchmarkAddedDelay times a frame from the start of its upload to its chunk
// in a viewer, through TCP, the server, QUIC and the receiver, all on loopback.
func BenchmarkAddedDelay(b *testing.B) {
	s := newLoopback(b, Config{})
	w, _ := s.put()
	e := &mediatest.Encoder{Heights: []int{360, 540, 720}, FrameSize: 12500} // 2.5 Mbit/s each
	must(w.Write(e.File(400 * time.Millisecond)))
	viewer := s.follow()
	_ = e.Send(b.Context(), w, time.Second)
	var sent []time.Time
	for b.Loop() {
		fragments := e.Next()
		sent = append(sent, time.Now())
		must(w.Write(fragments))
		time.Sleep(time.Until(sent[0].Add(time.Duration(len(sent)) * mediatest.FrameTime)))
	}
	w.Close()
	err := <-viewer.ended
	frames := viewer.since(sim.VideoSet, sent[0])
	if len(frames) != len(sent) || err != nil {
		b.Fatalf("%d of %d frames came, then %v", len(frames), len(sent), err)
	}
	delays := make([]float64, len(sent))
	for i := range sent {
		delays[i] = frames[i].at.Sub(sent[i]).Seconds() * 1000
	}
	slices.Sort(delays)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(delays[len(delays)/2], "p50-ms")
	b.ReportMetric(delays[len(delays)*99/100], "p99-ms")
}
