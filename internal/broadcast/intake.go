package broadcast

import (
	"bytes"
	"slices"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	maxRuns = 4096 // of a track
	// keepingCost is counted for each object, so that empty ones add up too.
	keepingCost = 256
	// measureOver is the least span of whole groups that replaces the catalog's bitrate.
	measureOver = 2 * time.Second
)

// A run is what a group of a relayed track has besides its objects.
type run struct {
	header  wire.StreamHeader
	serial  uint64
	main    bool // the first of its group that came live, as subgroup 0
	aborted bool
}

// An Intake writes a relayed track from one upstream subscription. Its methods
// do nothing once the track has ended or has a newer one.
type Intake struct {
	track *Track
	// floor is a group that this peer must have reached, if it goes on where the last left off.
	floor uint64
}

// Intake cuts off the track's present intake, and returns the next.
func (t *Track) Intake() *Intake {
	f := t.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	in := &Intake{track: t}
	if p := f.pulled; !f.ended {
		if f.detach(); p.largest != nil {
			in.floor = p.largest.Group - min(p.largest.Group, 1) // another relay may lag
		}
		p.intake = in
	}
	return in
}

func (in *Intake) change(apply func(*feed)) {
	f := in.track.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.pulled.intake == in {
		apply(f)
		f.announce()
	}
}

// Ready lets the track be served, with what the peer has said of it.
func (in *Intake) Ready(u Upstream) {
	in.change(func(f *feed) {
		if u.Joined != nil && !in.admit(f, *u.Joined) {
			return
		}
		if p := f.pulled; !p.Ready {
			u.Ready = true
			p.Upstream = u
		}
	})
}

// admit notes an object that exists. It ends the track if the peer has begun
// its numbering anew, since no subscription can follow it back.
func (in *Intake) admit(f *feed, at wire.Location) bool {
	if at.Group < in.floor {
		f.stop()
		return false
	}
	if p := f.pulled; p.largest == nil || p.largest.Before(at) {
		p.largest = &at
	}
	in.floor = 0
	return true
}

// End ends the track.
func (in *Intake) End() { in.change((*feed).stop) }

// Leave lets the track and its viewers wait for another intake.
func (in *Intake) Leave() {
	in.change(func(f *feed) {
		if f.detach(); f.pulled.disowned {
			f.stop()
		}
	})
}

// A Run takes the objects of one subgroup from one stream, in the order of their IDs.
type Run struct {
	intake  *Intake
	header  wire.StreamHeader
	fetched bool
	group   *group // nil until the first object
}

// Run starts one for a subgroup's stream, or for a subgroup's part in a fetch.
func (in *Intake) Run(header wire.StreamHeader, fetched bool) *Run {
	return &Run{intake: in, header: header, fetched: fetched}
}

// Add keeps a copy of an object, unless the track has it already.
func (r *Run) Add(o wire.ObjectHeader, payload []byte) {
	if !r.fetched {
		if o.Priority = wire.DefaultPriority; r.header.Priority != nil {
			o.Priority = *r.header.Priority
		}
	}
	p := piece{header: &o, payload: slices.Clone(payload), published: time.Now()}
	r.intake.change(func(f *feed) { r.add(f, p) })
	if t := r.intake.track; t.Name == catalog.TrackName {
		t.feed.pulled.broadcast.readCatalog(t)
	}
}

func (r *Run) add(f *feed, p piece) {
	g, o := r.group, p.header
	known := f.find(o.Location)
	switch {
	case !r.intake.admit(f, o.Location):
		return
	case known != nil && !bytes.Equal(known.payload, p.payload):
		f.stop() // another publisher is using the same numbers
		return
	case known != nil:
		r.header.FirstObject = false
		return
	case g == nil:
		r.header.Subgroup = o.Subgroup
		g = f.addRun(r, p.published)
	case g.closed || o.Object <= g.pieces[len(g.pieces)-1].header.Object:
		return
	}
	cost := len(p.payload) + len(o.Properties) + keepingCost
	r.group, g.pieces, g.bytes = g, append(g.pieces, p), g.bytes+cost
	f.pulled.bytes, f.pulled.arrivedAt = f.pulled.bytes+cost, p.published
	for len(f.groups) > 1 && (f.pulled.bytes > f.budget || len(f.groups) > maxRuns) {
		f.dropRun(f.groups[0])
		f.groups = slices.Delete(f.groups, 0, 1)
	}
	if g.bytes > f.budget || len(g.pieces) == maxGroupObjects {
		g.abort()
	}
}

// Close says that the stream has ended, and whether with all its objects.
func (r *Run) Close(complete bool) {
	r.intake.change(func(*feed) {
		if g := r.group; g != nil && complete {
			g.closed = true
		} else if g != nil {
			g.abort()
		}
	})
}

func (f *feed) addRun(r *Run, now time.Time) *group {
	id := r.header.Group
	siblings := f.runsOf(id)
	main := !r.fetched && r.header.Subgroup == 0 && !slices.ContainsFunc(siblings, func(g *group) bool { return g.run.main })
	if len(siblings) == 0 {
		f.groups = slices.DeleteFunc(f.groups, func(g *group) bool {
			old := g.id < id && now.Sub(g.pieces[len(g.pieces)-1].published) > retention
			if old {
				f.dropRun(g)
			}
			return old
		})
		f.measureRuns()
	}
	f.pulled.serial++
	g := &group{id: id, run: &run{header: r.header, serial: f.pulled.serial, main: main}}
	at := len(f.groups)
	for at > 0 && f.groups[at-1].id > id {
		at--
	}
	f.groups = slices.Insert(f.groups, at, g)
	return g
}

func (f *feed) dropRun(g *group) {
	g.abort()
	f.pulled.bytes -= g.bytes
}

// measureRuns goes by arrival times, as payloads are opaque, and by whole groups alone.
func (f *feed) measureRuns() {
	var sum rates
	var span time.Duration
	for _, g := range f.groups {
		if n := len(g.pieces); g.run.main && g.closed && !g.run.aborted && n > 1 && g.pieces[0].header.Object == 0 {
			span += g.pieces[n-1].published.Sub(g.pieces[0].published) * time.Duration(n) / time.Duration(n-1)
			sum.bitrate, sum.objects = sum.bitrate+8*float64(g.bytes-n*keepingCost), sum.objects+float64(n)
			sum.firstBitrate, sum.groups = sum.firstBitrate+8*float64(len(g.pieces[0].payload)), sum.groups+1
		}
	}
	if s := span.Seconds(); span >= measureOver {
		f.measured = rates{sum.bitrate / s, sum.objects / s, sum.firstBitrate / s, sum.groups / s}
	}
}
