package moqt

import "time"

// replayWait is how long a doubtful peer has to send, on the subscription, what a joining FETCH would ask for.
const replayWait = 500 * time.Millisecond

// A join is a joining FETCH that has no ID yet, as it may not be sent at all.
//
// One draft 16 server in use cannot parse this draft's FETCH, and reads nothing
// after one. It needs none: it names no Largest Object for media, and replays its
// catalog. Nor does it name itself in SETUP, so such a peer is asked only for
// what it says exists and does not send.
type join struct {
	fetch, subscription *Request
}

func (d *draft16) join(subscription *Request) *Request {
	fetch := &Request{Message: joiningFetch(subscription), session: d.session, ours: true, settled: true}
	j := &join{fetch: fetch, subscription: subscription}
	if send, _ := d.judge(j); send {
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

// judge says whether to send the fetch now, or to give it up. With neither, it waits.
func (d *draft16) judge(j *join) (send, needless bool) {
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
	// A handler that hears of a fetch's end may join again, so the list is taken first.
	joins := d.joins
	d.joins = nil
	for _, j := range joins {
		switch send, needless := d.judge(j); {
		case send:
			j.send()
		case needless:
			j.fetch.endByPeer()
		default:
			d.joins = append(d.joins, j)
		}
	}
}
