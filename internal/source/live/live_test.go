package live_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/broadcast"
	"github.com/playahead/playahead/internal/ingest"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/source/live"
	mp4source "github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/testkit/mediatest"
	"github.com/playahead/playahead/internal/testkit/memtest"
)

var quiet = slog.New(slog.DiscardHandler)

// A run is one input published as "cam".
type run struct {
	registry broadcast.Registry
	service  ingest.Service
	catalogs [][]*broadcast.Track // the tracks of each source
	result   chan error
}

func start(t testing.TB, in live.Input) *run {
	r := &run{result: make(chan error, 1)}
	r.service.Broadcasts = &r.registry
	p, err := r.service.Claim(context.WithoutCancel(t.Context()), "cam")
	if err != nil {
		t.Fatal(err)
	}
	options := packager.Options{Packagings: []packager.Packaging{packager.LOCMAF, packager.LOCMAF02, packager.CMAF}}
	go func() {
		r.result <- p.RunLive(in, options, func() { r.catalogs = append(r.catalogs, r.mediaTracks()) })
	}()
	return r
}

func startReading(t testing.TB, r io.Reader) *run {
	return start(t, live.Input{Open: mp4source.OpenStreams(r, quiet)})
}

// startUpload returns the sender's end of a connection that has no buffer.
func startUpload(t testing.TB) (*run, *io.PipeWriter) {
	r, w := io.Pipe()
	return start(t, live.Input{Open: mp4source.OpenStreams(r, quiet), Interrupt: func() { r.Close() }}), w
}

func write(t testing.TB, w io.Writer, data []byte) {
	t.Helper()
	if _, err := w.Write(data); err != nil {
		t.Fatal(err)
	}
}

func objects(track *broadcast.Track) (all []broadcast.Object, err error) {
	for g, exists := track.GroupFrom(0); exists; g, exists = track.GroupFrom(g.ID + 1) {
		count, _ := g.Extent()
		for id := range count {
			o, err := g.Object(id)
			if err != nil {
				return nil, err
			}
			all = append(all, o)
		}
	}
	return all, nil
}

// isCurrent reports whether the last frame that the encoder made was published just now.
func (r *run) isCurrent(e *mediatest.Encoder) bool {
	synctest.Wait()
	largest, _ := r.catalogs[0][0].Largest()
	g, _ := r.catalogs[0][0].GroupFrom(largest.Group)
	o, _ := g.Object(largest.Object)
	return int(largest.Object) == (e.Frames-1)%25 && o.Published.Equal(time.Now())
}

func TestLiveSamplesAreNeverHeld(t *testing.T) {
	for name, c := range map[string]struct {
		backlog time.Duration // sent at once, first
		burst   int           // frames at a time
		speed   float64
		settles time.Duration
	}{
		"steady":              {0, 1, 1, 300 * time.Millisecond},
		"after a backlog":     {5 * time.Second, 1, 1, 5 * time.Second},
		"with a fast clock":   {0, 1, 1.01, 300 * time.Millisecond},
		"in longer fragments": {0, 100, 1, 12 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, w := startUpload(t)
				e := &mediatest.Encoder{Heights: []int{360}}
				write(t, w, e.File(c.backlog))
				for began := time.Now(); time.Since(began) < 3*time.Minute; {
					for range c.burst {
						write(t, w, e.Next())
					}
					if time.Since(began) > c.settles && !r.isCurrent(e) {
						t.Errorf("frame %d is held", e.Frames-1)
						break
					}
					time.Sleep(time.Duration(float64(c.burst) * float64(mediatest.FrameTime) / c.speed))
				}
				w.Close()
				if <-r.result != nil || len(r.registry.List()) > 0 {
					t.Error("it did not end cleanly")
				}
			})
		})
	}
}

func TestFileThatIsPushedTooFastPlaysAtItsOwnSpeed(t *testing.T) {
	for _, step := range []time.Duration{0, mediatest.FrameTime / 2, mediatest.FrameTime * 9 / 10} {
		synctest.Test(t, func(t *testing.T) {
			const length = 150 * time.Second
			r, w := startUpload(t)
			e, began := &mediatest.Encoder{Heights: []int{360}}, time.Now()
			write(t, w, e.Header())
			var lead time.Duration
			for range length / mediatest.FrameTime {
				write(t, w, e.Next())
				lead = max(lead, time.Duration(e.Frames)*mediatest.FrameTime-time.Since(began))
				time.Sleep(step)
			}
			w.Close()
			if <-r.result != nil {
				t.Error("it did not end cleanly")
			}
			frames, _ := objects(r.catalogs[0][0])
			if ended := frames[len(frames)-1].Published.Sub(began); (length - live.FirstAllowance - ended).Abs() > 2*mediatest.FrameTime {
				t.Errorf("with a frame every %v, the last went out after %v", step, ended)
			}
			if lead > live.FirstAllowance+live.MaxQueuedTime+3*mediatest.FrameTime {
				t.Errorf("the sender got %v ahead", lead)
			}
		})
	}
}

func TestQueueHoldsBackLargeSamplesByTheirSize(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := startUpload(t)
		e := &mediatest.Encoder{Heights: []int{2160}, FrameSize: 1 << 20}
		write(t, w, e.Header())
		for began := time.Now(); time.Since(began) == 0; {
			write(t, w, e.Next())
		}
		if allowed := int(live.FirstAllowance/mediatest.FrameTime) + live.MaxQueuedBytes>>20 + 3; e.Frames > allowed {
			t.Errorf("it took %d frames of a megabyte at once", e.Frames)
		}
		w.CloseWithError(io.ErrUnexpectedEOF)
		if !errors.Is(<-r.result, live.ErrCut) {
			t.Error("it did not end as cut off")
		}
	})
}

func TestIdleAndSlowUploadsAreGivenUp(t *testing.T) {
	e := &mediatest.Encoder{Heights: []int{360}}
	for name, sent := range map[string][]byte{"before the header": nil, "in mid-stream": e.File(time.Second)} {
		for _, trickles := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				r, w := startUpload(t)
				write(t, w, sent)
				began := time.Now()
				go func() {
					for _, b := range (&mediatest.Encoder{}).Header() {
						if _, err := w.Write([]byte{b}[:map[bool]int{true: 1}[trickles]]); err != nil {
							return
						}
						time.Sleep(3 * time.Second)
					}
				}()
				if err := <-r.result; !errors.Is(err, live.ErrIdle) || time.Since(began).Round(time.Second) != live.IdleTimeout {
					t.Errorf("%s: %v after %v", name, err, time.Since(began))
				}
				time.Sleep(time.Minute)
			})
		}
	}
}

func TestPipeMayBeSilentForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		input, w := io.Pipe()
		r := startReading(t, input)
		time.Sleep(time.Hour)
		write(t, w, (&mediatest.Encoder{}).File(time.Second))
		time.Sleep(time.Hour)
		w.Close()
		if <-r.result != nil {
			t.Error("it was given up")
		}
	})
}

func TestUploadThatIsCutAnywhereLeavesTheBroadcastWaiting(t *testing.T) {
	e := &mediatest.Encoder{Heights: []int{360}}
	whole, last := e.File(time.Second), e.Next()
	for cut := range len(last) / 7 {
		synctest.Test(t, func(t *testing.T) {
			r := startReading(t, io.MultiReader(bytes.NewReader(whole), bytes.NewReader(last[:7*cut]), iotest.ErrReader(io.ErrUnexpectedEOF)))
			if err := <-r.result; err == nil || len(r.registry.List()) == 0 {
				t.Fatalf("cut at %d, it ended with %v", 7*cut, err)
			}
			if frames, _ := objects(r.catalogs[0][0]); len(frames) < 25 {
				t.Errorf("only %d whole frames went out", len(frames))
			}
		})
	}
}

func TestOneStreamMayFollowAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var input []byte
		for _, height := range []int{360, 360, 720} {
			input = append(input, (&mediatest.Encoder{Heights: []int{height}}).File(2*time.Second)...)
		}
		began := time.Now()
		r := startReading(t, iotest.OneByteReader(bytes.NewReader(input)))
		if err := <-r.result; err != nil || len(r.catalogs) != 3 {
			t.Fatalf("%d sources, then %v", len(r.catalogs), err)
		}
		if first, second, third := r.catalogs[0][0], r.catalogs[1][0], r.catalogs[2][0]; first != second || third.Name != "video-720p.v3" {
			t.Errorf("the video was %s, %s and %s", first.Name, second.Name, third.Name)
		}
		if took := time.Since(began); took < 5900*time.Millisecond {
			t.Errorf("six seconds took %v", took)
		}
	})
}

func TestTimestampsThatJumpDoNotStopTheStream(t *testing.T) {
	for name, frames := range map[string]int{"a little back": -10, "far back": -100, "a little ahead": 250, "far ahead": 25 * 3600} {
		synctest.Test(t, func(t *testing.T) {
			r, w := startUpload(t)
			e := &mediatest.Encoder{Heights: []int{360}}
			write(t, w, e.Header())
			_ = e.Send(t.Context(), w, 5*time.Second)
			e.Frames += frames
			_ = e.Send(t.Context(), w, 8*time.Second)
			write(t, w, e.Next())
			if !r.isCurrent(e) {
				t.Errorf("after a jump %s, frames are held or lost", name)
			}
			w.Close()
			if <-r.result != nil {
				t.Error("it did not end cleanly")
			}
		})
	}
}

func TestPanicEndsOnlyThatInput(t *testing.T) {
	r := start(t, live.Input{Open: func() (media.Source, error) { panic("index out of range") }})
	if err := <-r.result; err == nil || !strings.Contains(err.Error(), "malformed") {
		t.Errorf("it ended with %v", err)
	}
	if _, err := r.service.Reserve(t.Context(), "cam"); err != nil {
		t.Errorf("the name is not free: %v", err)
	}
}

func FuzzPublishMP4(f *testing.F) {
	e := &mediatest.Encoder{Heights: []int{180, 360}}
	plain := e.File(4 * mediatest.FrameTime)
	f.Add(plain)
	f.Add(slices.Concat(plain, plain))
	f.Add(slices.Concat(plain, mediatest.Encode(mp4.CreatePrftBox(1, 0, 1, 1<<60, 14400)),
		mediatest.Encode(&mp4.EmsgBox{TimeScale: 1000, SchemeIDURI: "urn:x", MessageData: []byte("hi")}), e.Next()))
	f.Fuzz(func(t *testing.T, input []byte) {
		synctest.Test(t, func(t *testing.T) {
			var r *run
			var err error
			memtest.CheckAllocation(t, len(input), func() {
				r = start(t, live.Input{Open: mp4source.OpenStreams(bytes.NewReader(input), quiet), Interrupt: func() {}})
				err = <-r.result
			})
			if err != nil && strings.Contains(err.Error(), "the media is malformed") {
				t.Fatal(err) // the sources recover from mp4ff's panics, so this panic is in our code
			}
			for _, track := range slices.Concat(r.catalogs...) {
				if _, err := objects(track); err != nil {
					t.Fatalf("%s has an object that cannot be encoded: %v", track.Name, err)
				}
			}
		})
	})
}

func (r *run) mediaTracks() (tracks []*broadcast.Track) {
	b := r.registry.List()[0]
	for _, name := range b.TrackNames() {
		tracks = append(tracks, b.Track(name))
	}
	return tracks
}
