package moqt

import "time"

// replayWait is how long an unnamed peer has to replay, on the subscription, what a joining FETCH would ask
// for.
const replayWait = 500 * time.Millisecond

// A join is a joining FETCH that has no ID yet, as it may not be sent at all.
//
// One draft 16 server in use cannot parse this draft's FETCH, and stops reading after it gets one. That server
// needs no FETCH: it gives no Largest Object for media, and it replays its catalog. It also gives no name in
// SETUP. So a peer without a name gets a FETCH only for objects that it says exist and does not send.
type join struct {
	fetch, subscription *Request
}

func (d *draft16) join(subscription *Request) *Request {
	fetch := &Request{Message: joiningFetch(subscription), session: d.session, ours: true, settled: true}
	j := &join{fetch: fetch, subscription: subscription}
	if send, _ := d.decideJoin(j); send {
		j.send()
	} else {
		d.joins = append(d.joins, j)
	}
	return fetch
}

func (j *join) send() {
	j.fetch.settled = false
	j.fetch.begin()
}

// decideJoin says whether to send the fetch now, or to drop it as needless. If neither is true, the fetch waits.
func (d *draft16) decideJoin(j *join) (send, needless bool) {
	s, sub := d.session, j.subscription
	switch {
	case sub.state >= draining || j.fetch.state == ended:
		return false, true
	case s.peer == nil:
		return false, false
	case s.peer.Implementation != "":
		return true, false
	case sub.state == pending:
		return false, false
	case sub.largest == nil:
		return false, true
	case sub.first == nil:
		return s.now-sub.acceptedAt >= replayWait, false
	}
	replayed := !sub.largest.Before(*sub.first)
	return !replayed, replayed
}

func (d *draft16) advance() {
	// The handler may join again when it learns that a fetch has ended, so the loop runs on a detached list.
	joins := d.joins
	d.joins = nil
	for _, j := range joins {
		switch send, needless := d.decideJoin(j); {
		case send:
			j.send()
		case needless:
			j.fetch.endByPeer()
		default:
			d.joins = append(d.joins, j)
		}
	}
}
