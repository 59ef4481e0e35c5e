package receiver

import (
	"slices"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/mmf"
)

// A script is steps of three bytes: an action and its arguments x and y. The
// actions that send any bytes take the y that follow. A real session plays the
// server, so that a mutation seldom ends the session before it gets far.
const (
	doSelect   = iota // the tracks whose bits are in y, for set x
	doWait            // y times 10 ms
	doPlayout         // in state x, at group 5 and y times 20 ms
	doOpen            // a data stream for request x, of group y
	doFrame           // on data stream x, after skipping y objects
	doObject          // any bytes as an object on data stream x
	doFinish          // data stream x
	doReset           // data stream x
	doHold            // data stream x if y is odd, as a lost packet would
	doRefuse          // request x from now on, with code y
	doDone            // with request x, with code y
	doCancel          // request x
	doForward         // feedback x if y is odd
	doGoAway          //
	doRawData         // any bytes on data stream x
	doRawReply        // any bytes on request stream x, which in draft 16 is the control stream
	doRawUni          // any bytes on a new stream
	actions
)

var (
	fuzzTracks   = []Track{track(0, "a"), track(1, "b"), {ID: 2, Name: "c", Packaging: "cmaf", Header: header}}
	fuzzRequests = []string{"a", "b", "c", "catalog", "fetch a", "fetch b", "fetch c", "fetch catalog", "multimodal-feedback/a", "multimodal-feedback/b"}
)

var seedScripts = [][]byte{
	{ // a catalog, a join, a switch, a pin, a pause
		doOpen, 7, 5, doObject, 0, 2, '{', '}', doFinish, 0, 0, doSelect, 0, 3,
		doOpen, 4, 5, doFrame, 1, 0, doOpen, 0, 5, doFrame, 2, 2, doFrame, 1, 0, doFinish, 1, 0, doFinish, 2, 0,
		doPlayout, 1, 2, doOpen, 1, 6, doFrame, 3, 0, doWait, 0, 30, doSelect, 0, 4, doFinish, 3, 0, doWait, 0, 30, doSelect, 0, 0,
	},
	{ // loss, junk, and a group that overtakes
		doSelect, 0, 5, doCancel, 4, 0, doOpen, 0, 6, doFrame, 0, 0, doHold, 0, 1, doFrame, 0, 0, doOpen, 2, 7, doObject, 1, 2, 9, 9,
		doOpen, 0, 8, doFrame, 2, 0, doWait, 0, 120, doHold, 0, 0, doReset, 0, 0, doForward, 0, 0, doWait, 0, 20, doForward, 0, 1,
	},
	{ // a server that wants out
		doRefuse, 1, 0x10, doRefuse, 8, 9, doSelect, 1, 3, doWait, 0, 120, doDone, 0, 2, doWait, 0, 10, doGoAway, 0, 0,
	},
	{doSelect, 0, 1, doOpen, 0, 6, doFrame, 0, 0, doRawData, 0, 3, 0, 1, 7, doRawUni, 0, 4, 0x14, 1, 7, 0, doRawReply, 0, 4, 0x10, 0, 1, 0},
}

// A play is one run of a script.
type play struct {
	*harness
	senders []*fuzzSender
	raw     bool // bytes have gone out that the server's session does not know of
	seen    map[EventKind]bool
	last    [2]uint64 // the group of each set's last chunk
}

type fuzzSender struct {
	sender
	next int
}

func perform(t *testing.T, draft *wire.Draft, serverMMF mmf.Capabilities, script []byte) *play {
	p := &play{harness: newHarnessFor(t, draft, serverMMF), seen: map[EventKind]bool{}}
	p.callback = p.note
	for len(script) >= 3 && p.session.Err() == nil && p.server.Err() == nil {
		action, x, y := script[0]%actions, int(script[1]), script[2]
		var data []byte
		script = script[3:]
		if action == doObject || action >= doRawData {
			n := min(int(y), len(script))
			data, script = script[:n], script[n:]
		}
		p.raw = p.raw || action >= doRawData
		p.act(action, x, y, data)
		p.end.Flush()
		if next := p.Tick(p.clock); next <= p.clock {
			t.Fatalf("at %v it wants a tick at %v", p.clock, next)
		}
		p.end.Flush()
		for i := range p.sets {
			if held := len(p.sets[i].groups); held > maxHeldGroups {
				t.Fatalf("set %d holds %d groups", i, held)
			}
		}
	}
	if err := p.server.Err(); err != nil && !p.raw {
		t.Errorf("the receiver broke the protocol: %v", err)
	}
	return p
}

func (p *play) note(e *Event) {
	p.seen[e.Kind] = true
	if e.Kind != Chunk {
		return
	}
	if e.Group < p.last[e.Set] {
		p.Errorf("chunk %v follows group %d", e.Location, p.last[e.Set])
	}
	p.last[e.Set] = e.Group
}

func (p *play) act(action byte, x int, y byte, data []byte) {
	name := fuzzRequests[x%len(fuzzRequests)]
	request := p.requests[name]
	isOpen := request != nil && request.Established()
	switch action {
	case doSelect:
		tracks := slices.DeleteFunc(slices.Clone(fuzzTracks), func(t Track) bool { return y>>t.ID&1 == 0 })
		if err := p.Select(p.clock, x%2, tracks); err != nil {
			p.Fatal(err)
		} else if len(tracks) == 0 {
			p.last[x%2] = 0
		}
	case doWait:
		for range y {
			p.clock += 10 * ms
			p.Tick(p.clock)
			p.end.Flush()
		}
	case doPlayout:
		p.Playout(p.clock, 0, mmf.Playout{State: mmf.PlayState(x % 3), Position: 5*time.Second + time.Duration(y)*20*ms})
	case doOpen:
		if request != nil && x%len(fuzzRequests) < 8 {
			p.senders = append(p.senders, &fuzzSender{sender: p.open(name, uint64(y), 0)})
		}
	case doRefuse:
		p.refuse[name] = wire.RequestCode(y)
	case doDone:
		if isOpen && x%len(fuzzRequests) < 4 {
			request.Done(wire.DoneCode(y), "done")
		}
	case doCancel:
		if isOpen {
			request.Cancel(wire.Cancelled)
		}
	case doForward:
		if feedback := p.requests[fuzzRequests[8+x%2]]; feedback != nil && feedback.Established() {
			feedback.Update(wire.Params{Forward: new(y%2 == 1)})
		}
	case doGoAway:
		p.server.GoAway("", 0)
	case doRawReply:
		p.bidi[x%len(p.bidi)].Write(data, nil)
	case doRawUni:
		stream := p.end.Open(moqt.OpenedUni)
		stream.Write(data, nil)
		if x%2 == 1 {
			stream.Finish()
		}
	default:
		if len(p.senders) > 0 {
			p.senders[x%len(p.senders)].act(action, y, data)
		}
	}
}

func (s *fuzzSender) act(action, y byte, data []byte) {
	switch action {
	case doFrame:
		s.next += int(y % 4)
		s.send(s.next)
		s.next++
	case doObject:
		s.sendBytes(s.next, data)
		s.next++
	case doFinish:
		s.Finish()
	case doReset:
		s.Reset(wire.DeliveryTimeout)
	case doHold:
		s.Held = y%2 == 1
	case doRawData:
		s.Write(data, nil)
	}
}

func FuzzReceiver(f *testing.F) {
	for mode := range byte(4) {
		for _, script := range seedScripts {
			f.Add(mode, script)
		}
	}
	f.Fuzz(func(t *testing.T, mode byte, script []byte) {
		draft := []*wire.Draft{wire.Draft18, wire.Draft16}[mode%2]
		perform(t, draft, []mmf.Capabilities{withMMF, 0}[mode/2%2], script[:min(len(script), 1500)])
	})
}

func TestTheFuzzSeedsReachEveryEventOnBothDrafts(t *testing.T) {
	for name, draft := range map[string]*wire.Draft{"18": wire.Draft18, "16": wire.Draft16} {
		var plays []*play
		for _, script := range seedScripts {
			plays = append(plays, perform(t, draft, withMMF, script))
		}
		for kind := Catalog; kind <= GoAway; kind++ {
			if !slices.ContainsFunc(plays, func(p *play) bool { return p.seen[kind] }) {
				t.Errorf("on draft %s no seed leads to an event of kind %d", name, kind)
			}
		}
		if len(plays[0].reports["b"]) == 0 {
			t.Errorf("on draft %s no report reaches the server", name)
		}
	}
}
