package delivery

import (
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/relay"
)

// offer hands on a request with which the peer would publish. A session is a
// publisher's as well as a viewer's from then on.
func (v *Viewer) offer(r *moqt.Request, namespace wire.Namespace) {
	if v.config.Door.Admit == nil {
		r.Reject(wire.Uninterested, "this end takes no broadcasts")
		return
	}
	if v.ingress == nil {
		v.ingress = relay.NewIngress(v.config.Door, v.conn, v.session, v.started, v.negotiated, v.wake)
	}
	v.ingress.Offer(r, namespace, v.presented(r.Message.Head().Params.Tokens))
}

func (v *Viewer) handle(in moqt.Input) {
	if v.ingress != nil {
		v.ingress.Handle(v.now, in)
	} else {
		v.session.Handle(v.clock(v.now), in)
	}
}
