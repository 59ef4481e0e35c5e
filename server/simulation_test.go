package server

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/ingest"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/netsim"
	"github.com/playahead/playahead/internal/playhead"
	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/internal/transport"
	"github.com/playahead/playahead/mmf"
)

const (
	kbit = 1e3
	mbit = 1e6

	videoSet, audioSet = 0, 1
)

var opusLadder = []int{6e3, 24e3, 64e3}

// madeUp is a live source at 30 fps, by default with 1 s groups. A keyframe is four times
// another frame, and frames vary by up to a fifth.
type madeUp struct {
	tracks []ingest.Track
	sent   []int64 // samples, by track
	gop    int64   // frames
	start  time.Time
	random *rand.Rand
}

var payload = make([]byte, 1<<20)

func newMadeUp(seed uint64, video, audio []int) *madeUp {
	s := &madeUp{gop: 30, start: time.Now(), random: rand.New(rand.NewPCG(seed, 1))}
	for i, bitrate := range video {
		s.tracks = append(s.tracks, ingest.FakeAVC(180*(i+1), 30, bitrate))
	}
	for _, bitrate := range audio {
		s.tracks = append(s.tracks, ingest.FakeOpus(bitrate))
	}
	ingest.Arrange(s.tracks)
	s.sent = make([]int64, len(s.tracks))
	return s
}

func (s *madeUp) Tracks() []ingest.Track { return s.tracks }
func (s *madeUp) Close() error           { return nil }

func (s *madeUp) Next(ctx context.Context) (ingest.Sample, error) {
	due := func(i int) time.Duration { return s.tracks[i].Time(s.sent[i] * int64(s.tracks[i].SampleDuration)) }
	next := 0
	for i := range s.tracks {
		if due(i) < due(next) {
			next = i
		}
	}
	time.Sleep(time.Until(s.start.Add(due(next))))
	t, n := &s.tracks[next], s.sent[next]
	s.sent[next]++
	sample := ingest.Sample{Track: next, DecodeTime: n * int64(t.SampleDuration), Duration: t.SampleDuration, Sync: true}
	size := float64(t.AvgBitrate) / 8 / 50
	if t.Kind == ingest.Video {
		sample.Sync, sample.BeforeSync = n%s.gop == 0, n%s.gop == s.gop-1
		if size = float64(t.AvgBitrate) / 8 / 33 * (0.8 + 0.4*s.random.Float64()); sample.Sync {
			size *= 4
		}
	}
	sample.Data = payload[:int(size)]
	return sample, ctx.Err()
}

// A sim is the real server on a simulated link, in virtual time.
type sim struct {
	*testing.T
	server      *Server
	log         transcript
	network     *netsim.Network
	address     string
	ctx         context.Context
	stopServing func()
	running     sync.WaitGroup
	start       time.Time
	via         route
	mayFail     bool     // its viewers may lose their server
	afterwards  []func() // once all that is running has ended
}

// A transcript is a log that can be read while it is written.
type transcript struct {
	mu    sync.Mutex
	lines []string
}

func (l *transcript) handler() slog.Handler {
	return slog.NewTextHandler(l, &slog.HandlerOptions{Level: slog.LevelDebug})
}

func (l *transcript) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, string(line))
	return len(line), nil
}

func (l *transcript) with(text string) []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.lines), func(line string) bool { return !strings.Contains(line, text) })
}

// A route is how clients connect. The zero value is draft 18 over WebTransport.
type route struct {
	draft  *wire.Draft
	native bool
	traced bool
}

var routes = map[string]route{
	"draft 18": {}, "draft 16": {draft: wire.Draft16}, "native draft 18": {native: true}, "native draft 16": {draft: wire.Draft16, native: true},
}

// eachRoute simulates once for each draft and transport.
func eachRoute(t *testing.T, c setup, run func(*sim)) {
	for name, via := range routes {
		c.via = via
		t.Run(name, func(t *testing.T) { simulate(t, c, run) })
	}
}

type setup struct {
	seed         uint64
	link         netsim.Conditions // RTT and Queue default to 50 and 100 ms
	video, audio []int
	gop          int64
	config       Config
	via          route
}

func simulate(t *testing.T, c setup, run func(*sim)) {
	synctest.Test(t, func(t *testing.T) {
		if c.link.RTT == 0 {
			c.link.RTT = 50 * time.Millisecond
		}
		if c.link.Queue == 0 {
			c.link.Queue = 100 * time.Millisecond
		}
		s := &sim{T: t, via: c.via}
		c.config.Logger = slog.New(slog.NewMultiHandler(slog.NewTextHandler(t.Output(), nil), s.log.handler()))
		if c.config.OnDecision == nil {
			c.config.OnDecision = func(d Session) { s.note("%s, %s: %s", d.Decision.Video, d.Decision.Audio, d.Decision.Reason) }
		}
		server, err := New(c.config)
		if err == nil && len(c.video)+len(c.audio) > 0 {
			source := newMadeUp(c.seed, c.video, c.audio)
			source.gop = cmp.Or(c.gop, source.gop)
			err = server.add("live", source)
		}
		if err != nil {
			t.Fatal(err)
		}
		ctx, stop := context.WithCancel(context.Background())
		s.server, s.network, s.ctx = server, netsim.New(c.seed, c.link), ctx
		socket := s.network.ServerSocket()
		s.address = socket.LocalAddr().String()
		var serving context.Context
		serving, s.stopServing = context.WithCancel(ctx)
		s.running.Go(func() {
			if err := server.serveQUIC(serving, socket); err != nil {
				t.Error(err)
			}
		})
		defer func() {
			stop()
			s.running.Wait()
			server.Close()
			for _, cleanUp := range s.afterwards {
				cleanUp()
			}
			s.network.Close()
			time.Sleep(time.Minute) // QUIC's last timers
		}()
		// Viewers join at a point in the group that depends on the seed.
		time.Sleep(time.Second + time.Duration(c.seed*389%1000)*time.Millisecond)
		s.start = time.Now()
		run(s)
	})
}

func (s *sim) elapsed() time.Duration { return time.Since(s.start) }

func (s *sim) note(format string, args ...any) {
	fmt.Fprintf(s.Output(), "%7.2f s: %s\n", s.elapsed().Seconds(), fmt.Sprintf(format, args...))
}

func (s *sim) sleepUntil(t time.Duration) { time.Sleep(t - s.elapsed()) }

// dial returns a connection, and a function to call once it has been closed.
func (s *sim) dial() (*transport.Conn, func()) {
	socket := s.network.ClientSocket()
	conn, err := s.via.dial(s.ctx, s.server, s.address+"/moq", socket)
	if err != nil {
		socket.Close()
		s.Fatal(err)
	}
	return conn, func() { socket.Close() }
}

func dial(ctx context.Context, s *Server, address string, socket net.PacketConn) (*transport.Conn, error) {
	return route{}.dial(ctx, s, address+"/moq", socket)
}

func (r route) dial(ctx context.Context, s *Server, endpoint string, socket net.PacketConn) (*transport.Conn, error) {
	certificate, err := s.certificate.get()
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(certificate.Certificate[0])
	scheme := map[bool]string{false: "https://", true: "moqt://"}[r.native]
	return transport.Dialer{Fingerprint: sum[:], Socket: socket, Draft: r.draft, Traced: r.traced}.Dial(ctx, scheme+endpoint)
}

func (s *sim) session() Session { return s.server.Sessions()[0] }

// A simViewer is the real receiver with a modelled playhead and a 300 ms target.
type simViewer struct {
	mu       sync.Mutex
	began    time.Time
	offset   time.Duration // of began, from the simulation's start
	rungs    [2][]int      // by set: the renditions to subscribe to, the one to start on first
	paused   bool
	catalog  *catalog.Catalog
	playhead *playhead.Playhead

	groups      [2][]groupSeen
	sampleBytes [2]int                  // that came in time to be played
	reports     map[int][]time.Duration // by track
	reportBytes int
}

type groupSeen struct {
	at              time.Duration
	id              uint64
	bitrate, frames int
}

// ladder lists n renditions with first in front.
func ladder(first, n int) []int {
	rungs := []int{first}
	for i := range n {
		if i != first {
			rungs = append(rungs, i)
		}
	}
	return rungs
}

type feedbackMode int

const (
	withMMF feedbackMode = iota
	// silentMMF negotiates MMF, and so gets switching, but never reports.
	silentMMF
	noMMF
)

func (s *sim) watch(video, audio []int, mode feedbackMode) *simViewer {
	conn, closeSocket := s.dial()
	v := &simViewer{
		began: time.Now(), offset: s.elapsed(), rungs: [2][]int{video, audio},
		playhead: playhead.New(300*time.Millisecond, len(audio) > 0), reports: map[int][]time.Duration{},
	}
	s.running.Go(func() {
		defer closeSocket()
		var link client.Conn = conn
		if mode == silentMMF {
			link = &reportless{Conn: conn, opened: conn.Draft() == wire.Draft16}
		}
		if err := client.Watch(s.ctx, link, client.Options{Broadcast: "live", Feedback: mode != noMMF}, v); err != nil && s.ctx.Err() == nil && !s.mayFail {
			s.Error(err)
		}
	})
	return v
}

func (v *simViewer) Select(_ time.Duration, c *catalog.Catalog) [][]*catalog.Track {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.catalog = c
	sets := make([][]*catalog.Track, 2)
	for set, role := range []string{catalog.RoleVideo, catalog.RoleAudio} {
		var all []*catalog.Track
		for i, t := range c.Tracks {
			if t.Role == role && t.Packaging == catalog.PackagingLOCMAF {
				all = append(all, &c.Tracks[i])
			}
		}
		slices.SortFunc(all, func(a, b *catalog.Track) int { return int(a.Bitrate - b.Bitrate) })
		for _, rung := range v.rungs[set] {
			sets[set] = append(sets[set], all[rung])
		}
	}
	return sets
}

func (v *simViewer) Event(now time.Duration, e *receiver.Event) {
	v.mu.Lock()
	defer v.mu.Unlock()
	switch e.Kind {
	case receiver.Chunk:
		v.playhead.Append(now, e.Set == videoSet, e.Start, e.Duration)
		if v.playhead.Playout(now, false).Position-e.Start <= playhead.MaxLate {
			v.sampleBytes[e.Set] += e.SampleSize
		}
		if e.Object == 0 {
			v.groups[e.Set] = append(v.groups[e.Set], groupSeen{now + v.offset, e.Group, int(v.catalog.Tracks[e.Track].Bitrate), 0})
		}
		if seen := v.groups[e.Set]; len(seen) > 0 {
			seen[len(seen)-1].frames++
		}
	case receiver.Reported:
		v.reports[e.Track] = append(v.reports[e.Track], now+v.offset)
		v.reportBytes += len(e.Data)
	}
}

func (v *simViewer) Playout(now time.Duration, set int) mmf.Playout {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.paused {
		return mmf.Playout{}
	}
	return v.playhead.Playout(now, set == videoSet)
}

func (v *simViewer) change(apply func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	apply()
}

func (v *simViewer) stats() playhead.Stats {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.playhead.Stats(time.Since(v.began))
}

// seen returns the groups of a set that began to arrive at or after a time.
func (v *simViewer) seen(set int, since time.Duration) []groupSeen {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(v.groups[set]), func(g groupSeen) bool { return g.at < since })
}

// reached returns how long after since a whole group of the bitrate first began, or an hour.
func (v *simViewer) reached(set, bitrate int, since time.Duration) time.Duration {
	for _, g := range v.seen(set, since) {
		if g.bitrate == bitrate && g.frames > 1 {
			return g.at - since
		}
	}
	return time.Hour
}

// switches counts changes of rendition, to and from stills too, in both sets.
func (v *simViewer) switches(since time.Duration) (n int) {
	for set := range v.groups {
		seen := v.seen(set, since)
		for i := 1; i < len(seen)-1; i++ {
			if seen[i].bitrate != seen[i-1].bitrate || (seen[i].frames == 1) != (seen[i-1].frames == 1) {
				n++
			}
		}
	}
	return n
}

// reportless loses every unidirectional stream but draft 18's control stream.
type reportless struct {
	*transport.Conn
	opened bool
}

type nowhere struct{ moqt.Stream }

func (nowhere) Write(_, _ []byte) {}

func (r *reportless) OpenUni() moqt.Stream {
	if r.opened {
		return nowhere{r.Conn.OpenUni()}
	}
	r.opened = true
	return r.Conn.OpenUni()
}
