package wire

// The message types that only draft 16 has, or that it numbers otherwise.
const (
	typeSubscribeNamespace16 = 0x11
	typeMaxRequestID         = 0x15
	typeRequestsBlocked      = 0x1a
	typeClientSetup          = 0x20
	typeServerSetup          = 0x21
)

// About is a message with the ID of the request that it is about. Draft 16 needs the ID because requests share
// one stream. A RequestUpdate is about the request that it changes, and its reply is about the update.
type About struct {
	Request uint64
	Message Message
}

// PublishOK accepts a Publish in draft 16. It comes inside About.
type PublishOK struct{ Params Params }

// CancelKind says which request a Cancel ends, and from which side.
type CancelKind uint8

// The cancel kinds, which are message types.
const (
	PublishNamespaceDone   CancelKind = 0x09
	Unsubscribe            CancelKind = 0x0a
	PublishNamespaceCancel CancelKind = 0x0c
	FetchCancel            CancelKind = 0x17
)

// Cancel ends a request in draft 16. It comes inside About.
type Cancel struct {
	Kind CancelKind

	// With PublishNamespaceCancel only.
	Code   RequestCode
	Reason string
}

// RequestLimit is draft 16's MAX_REQUEST_ID, which gives the first ID that the receiver may not use. With
// Blocked it is REQUESTS_BLOCKED, which says that the sender has reached its own limit.
type RequestLimit struct {
	Limit   uint64
	Blocked bool
}

// OpensControl reports whether a bidirectional stream that starts with b is
// draft 16's control stream, and whether b is enough to tell.
func (d *Draft) OpensControl(b []byte) (opens, known bool) {
	typ, n := d.readInt(b)
	return d.is16 && typ == typeClientSetup, n > 0
}

func newMessage16(typ uint64) Message {
	switch typ {
	case typeClientSetup, typeServerSetup:
		return &Setup{FromServer: typ == typeServerSetup}
	case typeMaxRequestID, typeRequestsBlocked:
		return &RequestLimit{Blocked: typ == typeRequestsBlocked}
	case typeSubscribeNamespace16:
		return &SubscribeNamespace{}
	case typePublishOK:
		return &About{Message: &PublishOK{}}
	case uint64(PublishNamespaceDone), uint64(Unsubscribe), uint64(PublishNamespaceCancel), uint64(FetchCancel):
		return &About{Message: &Cancel{Kind: CancelKind(typ)}}
	case typeRequestUpdate, typeSubscribeOK, typeRequestError, typeRequestOK, typePublishDone, typeFetchOK:
		return &About{Message: newMessage(typ)}
	case typeSetup, typeSubscribeNamespace, typeSubscribeTracks:
		return nil
	}
	return newMessage(typ)
}

func (m *About) write(w *writer) uint64 {
	if update, is := m.Message.(*RequestUpdate); is {
		w.int(update.ID)
		w.int(m.Request)
		w.params(&update.Params)
		return typeRequestUpdate
	}
	w.int(m.Request)
	return m.Message.write(w)
}

func (m *About) read(r *reader) {
	if update, is := m.Message.(*RequestUpdate); is {
		update.ID, m.Request, update.Params = r.int(), r.int(), r.params(inUpdate)
		return
	}
	m.Request = r.int()
	m.Message.read(r)
}

func (m *PublishOK) write(w *writer) uint64 {
	w.params(&m.Params)
	return typePublishOK
}

func (m *PublishOK) read(r *reader) { m.Params = r.params(InPublishOK) }

func (m *Cancel) write(w *writer) uint64 {
	if m.Kind == PublishNamespaceCancel {
		w.int(uint64(m.Code))
		w.reason(m.Reason)
	}
	return uint64(m.Kind)
}

func (m *Cancel) read(r *reader) {
	if m.Kind == PublishNamespaceCancel {
		m.Code, m.Reason = RequestCode(r.int()), r.reason()
	}
}

func (m *RequestLimit) write(w *writer) uint64 {
	w.int(m.Limit)
	if m.Blocked {
		return typeRequestsBlocked
	}
	return typeMaxRequestID
}

func (m *RequestLimit) read(r *reader) { m.Limit = r.int() }

// doneCode converts a PUBLISH_DONE code in either direction. Draft 16 swaps TooFarBehind and Expired.
func (d *Draft) doneCode(code DoneCode) DoneCode {
	if d.is16 && (code == TooFarBehind || code == Expired) {
		return TooFarBehind + Expired - code
	}
	return code
}

// The Subscribe Options of SUBSCRIBE_NAMESPACE.
const (
	optionsTracks = iota
	optionsNamespaces
	optionsBoth
)

func (m *SubscribeNamespace) write16(w *writer) uint64 {
	w.int(m.ID)
	w.namespace(m.Prefix)
	switch {
	case !m.Tracks:
		w.int(optionsNamespaces)
	case m.AndNamespaces:
		w.int(optionsBoth)
	default:
		w.int(optionsTracks)
	}
	w.params(&m.Params)
	return typeSubscribeNamespace16
}

func (m *SubscribeNamespace) read16(r *reader) {
	m.ID, m.Prefix = r.int(), r.fields()
	options := r.int()
	if options > optionsBoth {
		r.violate("unknown subscribe options")
	}
	m.Tracks, m.AndNamespaces, m.Params = options != optionsNamespaces, options == optionsBoth, r.params(inSubscribeTracks)
}
