package record

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/testkit/faketrack"
	"github.com/playahead/playahead/locmaf"
)

const (
	// tick is the length of each made-up sample, of both kinds.
	tick = 20 * time.Millisecond
	// epoch is a media time of the size that broadcasts have.
	epoch = 1_700_000_000 * time.Second
)

func sourceOf(kind int, header []byte) (*source, error) {
	return newSource(kind, &catalog.Catalog{InitDataList: []catalog.InitData{{Data: header}}}, &catalog.Track{})
}

// A script feeds a timeline made-up samples, with a keyframe on each whole second.
type script struct {
	testing.TB
	*timeline
	path string
}

func newScript(t testing.TB) *script {
	s := &script{TB: t, path: filepath.Join(t.TempDir(), "out.mp4")}
	s.timeline = &timeline{movie: &movie{
		out:     must(openOutput(t.Context(), s.path, false)),
		sources: [kinds]*source{must(sourceOf(video, faketrack.AVC(90, 50, 1).Header)), must(sourceOf(audio, faketrack.Opus(1).Header))},
	}}
	t.Cleanup(func() { s.movie.out.to.Close() })
	return s
}

// send takes as long on the clock as the media lasts.
func (s *script) send(from, to time.Duration, kinds ...int) {
	for at := from; at < to; at += tick {
		for _, kind := range kinds {
			source, flags := s.movie.sources[kind], uint32(locmaf.SyncFlags)
			if kind == video && at%time.Second != 0 {
				flags = locmaf.NonSyncFlags
			}
			frame := locmaf.Frame{
				Sample: locmaf.Sample{Duration: uint32(source.ticks(tick)), Size: 1, Flags: flags}, DecodeTime: uint64(source.ticks(epoch + at)), Data: []byte{1},
			}
			if err := s.add(s.now+tick/time.Duration(len(kinds)), sample{Frame: frame, source: source}); err != nil {
				s.Fatal(err)
			}
		}
	}
}

// A span is where a track of the file begins and ends, and how many samples it has.
type span struct {
	start, end time.Duration
	samples    int
}

// spans finishes the file, and checks that each track's samples follow on one another.
func (s *script) spans() (spans [kinds]span) {
	if err := s.finish(); err != nil {
		s.Fatal(err)
	}
	if must(os.Stat(s.path)).Size() == 0 {
		return spans
	}
	var ends [kinds]uint64
	for _, segment := range must(mp4.ReadMP4File(s.path)).Segments {
		for _, fragment := range segment.Fragments {
			for _, traf := range fragment.Moof.Trafs {
				kind, start := traf.Tfhd.TrackID-1, traf.Tfdt.BaseMediaDecodeTime()
				source, sp := s.movie.sources[kind], &spans[kind]
				if sp.samples == 0 {
					sp.start = source.duration(int64(start))
				} else if start != ends[kind] {
					s.Fatalf("track %d goes from %d to %d", kind+1, ends[kind], start)
				}
				ends[kind] = start + traf.Trun.AddSampleDefaultValues(traf.Tfhd, nil)
				sp.end, sp.samples = source.duration(int64(ends[kind])), sp.samples+len(traf.Trun.Samples)
			}
		}
	}
	return spans
}

func TestBothTracksMoveToTheFilesTimeTogether(t *testing.T) {
	const sec = time.Second
	both := func(end time.Duration, samples int) [kinds]span {
		return [kinds]span{{0, end, samples}, {0, end, samples}}
	}
	for name, c := range map[string]struct {
		play func(*script)
		want [kinds]span
		lost Losses
	}{
		"sound from before the first keyframe is left out": {func(s *script) { s.send(sec/2, 3*sec, audio, video) }, both(2*sec, 100), Losses{}},
		"a group without sound at the start is left out": {func(s *script) {
			s.send(0, 2*sec/2, video)
			s.send(sec, 3*sec, video, audio)
		}, both(2*sec, 100), Losses{}},
		"sound that comes very late starts in its place": {func(s *script) {
			s.send(0, 5*sec, video)
			s.send(5*sec, 6*sec, video, audio)
		}, [kinds]span{{0, 6 * sec, 300}, {5 * sec, 6 * sec, 50}}, Losses{}},
		"pictures that come very late start in their place": {func(s *script) {
			s.send(0, 5*sec, audio)
			s.send(5*sec, 6*sec, video, audio)
		}, [kinds]span{{5 * sec, 6 * sec, 50}, {0, 6 * sec, 300}}, Losses{}},
		"a short gap is kept": {func(s *script) {
			s.send(0, 2*sec, video, audio)
			s.send(5*sec, 7*sec, video, audio)
		}, both(7*sec, 200), Losses{3 * sec, 3 * sec, 0}},
		"a gap that reaches the limit is kept up to it": {func(s *script) {
			s.limit = 3 * sec
			s.send(0, 2*sec, video, audio)
			s.send(5*sec, 6*sec, video, audio)
		}, both(3*sec, 100), Losses{sec, sec, 0}},
		"a long gap is closed": {func(s *script) {
			s.send(0, 2*sec, video, audio)
			s.send(time.Hour, time.Hour+2*sec, audio, video)
		}, both(4*sec, 200), Losses{Breaks: 1}},
		"a jump back goes on from the end": {func(s *script) {
			s.send(time.Hour, time.Hour+2*sec, video, audio)
			s.send(0, 2*sec, video, audio)
		}, both(4*sec, 200), Losses{Breaks: 1}},
		"what comes twice is written once": {func(s *script) {
			s.send(0, 2*sec, video, audio)
			s.send(sec, 3*sec, video, audio)
		}, both(3*sec, 150), Losses{}},
		"a recording shorter than the lookahead is written": {func(s *script) { s.send(0, 3*tick, video, audio) }, both(3*tick, 3), Losses{}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScript(t)
			c.play(s)
			if got := s.spans(); got != c.want || s.losses() != c.lost {
				t.Errorf("got %v with %+v, want %v with %+v", got, s.losses(), c.want, c.lost)
			}
		})
	}
}

func TestAShortRecordingHasItsShareOfBothTracks(t *testing.T) {
	const sec = time.Second
	for name, play := range map[string]func(*script){
		"the sound is joined two groups later": func(s *script) {
			s.send(2*sec, 2*sec+tick, audio)
			s.send(0, 2*sec+tick, video)
			s.send(2*sec+tick, 4*sec, video, audio)
		},
		"the sound is joined in the middle of a group": func(s *script) {
			s.send(0, sec/2, video)
			s.send(sec/2, 3*sec, video, audio)
		},
		"the sound is joined a group sooner and loses the next": func(s *script) {
			s.send(0, sec, audio)
			s.send(sec, 2*sec, video)
			s.send(2*sec, 4*sec, video, audio)
		},
		"the server stands still between the two joins": func(s *script) {
			s.send(0, tick, video)
			s.now += 2 * longestWait
			s.send(tick, sec, video)
			s.send(sec, 3*sec, video, audio)
		},
	} {
		s := newScript(t)
		s.limit = sec
		play(s)
		if got, want := s.spans(), (span{0, sec, 50}); got != [kinds]span{want, want} || !s.full() {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestTimeInTheFileOnlyMovesForwardWhateverTheBroadcastsDoes(t *testing.T) {
	for seed := range uint64(100) {
		random, s := rand.New(rand.NewPCG(seed, 0)), newScript(t)
		for range 12 {
			from := time.Duration(random.IntN(2000)) * tick
			s.send(from, from+time.Duration(random.IntN(150))*tick, [][]int{{video}, {audio}, {video, audio}}[random.IntN(3)]...)
		}
		s.spans()
	}
}

func TestTheIndexThinsOutEvenlyInsteadOfGrowing(t *testing.T) {
	var x index
	for i := range uint64(5 * maxIndexed) {
		x.add(i, i)
	}
	for i, e := range x.entries {
		if e.Time != uint64(8*i) {
			t.Fatalf("entry %d is of keyframe %d", i, e.Time)
		}
	}
	if len(x.entries) != 5*maxIndexed/8 {
		t.Errorf("it has %d entries", len(x.entries))
	}
}

// BenchmarkMemoryOverADay reports what the recorder holds after an hour and after a day.
func BenchmarkMemoryOverADay(b *testing.B) {
	held := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / 1e3
	}
	for b.Loop() {
		before, s := held(), newScript(b)
		s.send(0, time.Hour, video, audio)
		b.ReportMetric(held()-before, "kB@1h")
		s.send(time.Hour, 24*time.Hour, video, audio)
		b.ReportMetric(held()-before, "kB@24h")
		runtime.KeepAlive(s)
	}
}
