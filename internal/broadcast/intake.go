package broadcast

import (
	"bytes"
	"slices"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// measureOver is the least span of whole groups that replaces the catalog's bitrate.
const measureOver = 2 * time.Second

// A run is what a group of a relayed track has besides its objects.
type run struct {
	header  wire.StreamHeader
	serial  uint64
	main    bool // the first of its group that came live, as subgroup 0
	aborted bool
	// group is nil once dropped, so that a stream left open does not keep it in memory.
	group *group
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
		f.detach()
		in.floor = f.largest.Group - min(f.largest.Group, 1) // another relay may lag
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
	if !f.begun || f.largest.Before(at) {
		f.largest, f.begun = at, true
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
	run     *run // nil until the first object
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
	t, full := r.intake.track, false
	r.intake.change(func(f *feed) { full = r.add(f, p) })
	if t.feed.settle(full); t.Name == catalog.TrackName {
		t.feed.owner.readCatalog(t)
	}
}

// add reports whether the piece has filled its run.
func (r *Run) add(f *feed, p piece) (full bool) {
	o := p.header
	known := f.find(o.Location)
	switch {
	case !r.intake.admit(f, o.Location):
		return false
	case known != nil && !bytes.Equal(known.payload, p.payload):
		f.stop() // another publisher is using the same numbers
		return false
	case known != nil:
		r.header.FirstObject = false
		return false
	case r.run == nil:
		r.header.Subgroup = o.Subgroup
		r.run = f.addRun(r, p.published)
	case !r.run.takes(o.Object):
		return false
	}
	f.pulled.arrivedAt = p.published
	if full = f.keep(r.run.group, p, len(p.payload)+len(o.Properties)); full {
		r.run.group.abort()
	}
	f.dropOldest(max(len(f.groups)-maxGroups, 0))
	return full
}

func (r *run) takes(object uint64) bool {
	g := r.group
	return g != nil && !g.closed && object > g.pieces[len(g.pieces)-1].header.Object
}

// Close says that the stream has ended, and whether with all its objects.
func (r *Run) Close(complete bool) {
	r.intake.change(func(*feed) {
		switch {
		case r.run == nil || r.run.group == nil:
		case complete:
			r.run.group.closed = true
		default:
			r.run.group.abort()
		}
	})
}

func (f *feed) addRun(r *Run, now time.Time) *run {
	id := r.header.Group
	siblings := f.runsOf(id)
	main := !r.fetched && r.header.Subgroup == 0 && !slices.ContainsFunc(siblings, func(g *group) bool { return g.run.main })
	if len(siblings) == 0 {
		f.groups = slices.DeleteFunc(f.groups, func(g *group) bool {
			old := g.id < id && g.expired(now)
			if old {
				f.drop(g)
			}
			return old
		})
		f.measureRuns()
	}
	f.pulled.serial++
	g := &group{id: id, run: &run{header: r.header, serial: f.pulled.serial, main: main}}
	g.run.group = g
	at := len(f.groups)
	for at > 0 && f.groups[at-1].id > id {
		at--
	}
	f.groups = slices.Insert(f.groups, at, g)
	return g.run
}

// measureRuns goes by arrival times, as payloads are opaque, and by whole groups alone.
func (f *feed) measureRuns() {
	var sum rates
	var span time.Duration
	for _, g := range f.groups {
		if n := len(g.pieces); g.run.main && g.closed && !g.run.aborted && n > 1 && g.pieces[0].header.Object == 0 {
			span += g.pieces[n-1].published.Sub(g.pieces[0].published) * time.Duration(n) / time.Duration(n-1)
			sum.bitrate, sum.objects = sum.bitrate+8*float64(g.bytes), sum.objects+float64(n)
			sum.firstBitrate, sum.groups = sum.firstBitrate+8*float64(len(g.pieces[0].payload)), sum.groups+1
		}
	}
	if s := span.Seconds(); span >= measureOver {
		f.measured = rates{sum.bitrate / s, sum.objects / s, sum.firstBitrate / s, sum.groups / s}
	}
}
