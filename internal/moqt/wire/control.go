package wire

const (
	typeRequestUpdate      = 0x02
	typeSubscribe          = 0x03
	typeSubscribeOK        = 0x04
	typeRequestError       = 0x05
	typePublishNamespace   = 0x06
	typeRequestOK          = 0x07
	typeNamespace          = 0x08
	typePublishDone        = 0x0b
	typeTrackStatus        = 0x0d
	typeNamespaceDone      = 0x0e
	typeGoAway             = 0x10
	typeFetch              = 0x16
	typeFetchOK            = 0x18
	typePublish            = 0x1d
	typePublishOK          = 0x1e
	typeSubscribeNamespace = 0x50
	typeSubscribeTracks    = 0x51
	typeSetup              = 0x2f00
)

// AppendMessage appends m with its type and length. It fails only if m is
// larger than a control message can be.
func (d *Draft) AppendMessage(b []byte, m Message) ([]byte, *Error) {
	payload := writer{draft: d}
	typ := m.write(&payload)
	n := len(payload.b)
	if n > maxValueLength {
		return b, &Error{InternalError, "control message is larger than 65535 bytes"}
	}
	return append(append(d.appendInt(b, typ), byte(n>>8), byte(n)), payload.b...), nil
}

// ParseMessage parses the message at the start of b and returns its size,
// which is 0 while it is incomplete. The message keeps no reference to b.
func (d *Draft) ParseMessage(b []byte) (Message, int, *Error) {
	r := reader{draft: d, rest: b}
	typ := r.int()
	payload := r.take(uint64(r.byte())<<8 | uint64(r.byte()))
	if r.short {
		return nil, 0, nil
	}
	create := newMessage
	if d.is16 {
		create = newMessage16
	}
	m := create(typ)
	if m == nil {
		return nil, 0, &Error{ProtocolViolation, "unknown or unexpected message type"}
	}
	r.within(payload, ProtocolViolation, "message", m.read)
	if r.err != nil {
		return nil, 0, r.err
	}
	return m, len(b) - len(r.rest), nil
}

// newMessage leaves out PUBLISH_BLOCKED, which answers a request that we never send.
func newMessage(typ uint64) Message {
	switch typ {
	case typeSetup:
		return &Setup{}
	case typeGoAway:
		return &GoAway{}
	case typeSubscribe:
		return &Subscribe{}
	case typeSubscribeOK:
		return &SubscribeOK{}
	case typeTrackStatus:
		return &TrackStatus{}
	case typePublish:
		return &Publish{}
	case typePublishDone:
		return &PublishDone{}
	case typeFetch:
		return &Fetch{}
	case typeFetchOK:
		return &FetchOK{}
	case typePublishNamespace:
		return &PublishNamespace{}
	case typeSubscribeNamespace, typeSubscribeTracks:
		return &SubscribeNamespace{Tracks: typ == typeSubscribeTracks}
	case typeNamespace, typeNamespaceDone:
		return &NamespaceNews{Done: typ == typeNamespaceDone}
	case typeRequestUpdate:
		return &RequestUpdate{}
	case typeRequestOK, typePublishOK: // the draft's table lists both for one message
		return &RequestOK{}
	case typeRequestError:
		return &RequestError{}
	}
	return nil
}

func (m *GoAway) write(w *writer) uint64 {
	w.string(m.URI)
	if w.draft.is16 {
		return typeGoAway
	}
	w.int(m.TimeoutMS)
	if m.Unprocessed != nil {
		w.int(*m.Unprocessed)
	}
	return typeGoAway
}

func (m *GoAway) read(r *reader) {
	m.URI = string(r.prefixed(maxURILength, "new session URI"))
	if r.draft.is16 {
		return
	}
	m.TimeoutMS = r.int()
	if len(r.rest) > 0 {
		m.Unprocessed = new(r.int())
	}
}

func (m *Subscribe) write(w *writer) uint64 {
	w.int(m.ID)
	w.track(m.Track)
	w.params(&m.Params)
	return typeSubscribe
}

func (m *Subscribe) read(r *reader) {
	m.ID, m.Track, m.Params = r.int(), r.track(), r.params(inSubscribe)
}

func (m *TrackStatus) write(w *writer) uint64 {
	(*Subscribe)(m).write(w)
	return typeTrackStatus
}

func (m *TrackStatus) read(r *reader) {
	m.ID, m.Track, m.Params = r.int(), r.track(), r.params(inOtherRequest)
}

func (m *SubscribeOK) write(w *writer) uint64 {
	w.int(m.Alias)
	w.params(&m.Params)
	w.trackProperties(m.Properties)
	return typeSubscribeOK
}

func (m *SubscribeOK) read(r *reader) {
	m.Alias, m.Params, m.Properties = r.int(), r.params(inSubscribeOK), r.trackProperties()
}

func (m *Publish) write(w *writer) uint64 {
	w.int(m.ID)
	w.track(m.Track)
	w.int(m.Alias)
	w.params(&m.Params)
	w.trackProperties(m.Properties)
	return typePublish
}

func (m *Publish) read(r *reader) {
	m.ID, m.Track, m.Alias, m.Params, m.Properties = r.int(), r.track(), r.int(), r.params(inPublish), r.trackProperties()
}

func (m *PublishDone) write(w *writer) uint64 {
	w.int(uint64(w.draft.doneCode(m.Code)))
	w.int(m.Streams)
	w.reason(m.Reason)
	return typePublishDone
}

func (m *PublishDone) read(r *reader) {
	m.Code, m.Streams, m.Reason = r.draft.doneCode(DoneCode(r.int())), r.int(), r.reason()
}

func (m *Fetch) write(w *writer) uint64 {
	w.int(m.ID)
	w.int(uint64(m.Type))
	if m.Type == Standalone {
		w.track(m.Track)
		w.location(m.Start)
		w.location(m.End)
	} else {
		w.int(m.JoiningID)
		w.int(m.JoiningStart)
	}
	w.params(&m.Params)
	return typeFetch
}

func (m *Fetch) read(r *reader) {
	m.ID, m.Type = r.int(), FetchType(r.int())
	switch m.Type {
	case Standalone:
		m.Track, m.Start, m.End = r.track(), r.location(), r.location()
	case RelativeJoining, AbsoluteJoining:
		m.JoiningID, m.JoiningStart = r.int(), r.int()
	default:
		r.violate("unknown fetch type")
	}
	m.Params = r.params(inFetch)
}

func (m *FetchOK) write(w *writer) uint64 {
	w.flag(m.EndOfTrack)
	w.location(m.End)
	w.params(&m.Params)
	w.trackProperties(m.Properties)
	return typeFetchOK
}

func (m *FetchOK) read(r *reader) {
	m.EndOfTrack, m.End, m.Params, m.Properties = r.flag(r.byte(), "End Of Track"), r.location(), r.params(InOtherReply), r.trackProperties()
}

func (m *PublishNamespace) write(w *writer) uint64 {
	w.int(m.ID)
	w.namespace(m.Namespace)
	w.params(&m.Params)
	return typePublishNamespace
}

func (m *PublishNamespace) read(r *reader) {
	m.ID, m.Namespace, m.Params = r.int(), r.namespace(), r.params(inOtherRequest)
}

func (m *SubscribeNamespace) write(w *writer) uint64 {
	if w.draft.is16 {
		return m.write16(w)
	}
	(&PublishNamespace{m.RequestHead, m.Prefix}).write(w)
	if m.Tracks {
		return typeSubscribeTracks
	}
	return typeSubscribeNamespace
}

func (m *SubscribeNamespace) read(r *reader) {
	if r.draft.is16 {
		m.read16(r)
		return
	}
	scope := inOtherRequest
	if m.Tracks {
		scope = inSubscribeTracks
	}
	m.ID, m.Prefix, m.Params = r.int(), r.namespace(), r.params(scope)
}

func (m *NamespaceNews) write(w *writer) uint64 {
	w.namespace(m.Suffix)
	if m.Done {
		return typeNamespaceDone
	}
	return typeNamespace
}

func (m *NamespaceNews) read(r *reader) { m.Suffix = r.fields() }

func (m *RequestUpdate) write(w *writer) uint64 {
	w.int(m.ID)
	w.params(&m.Params)
	return typeRequestUpdate
}

func (m *RequestUpdate) read(r *reader) { m.ID, m.Params = r.int(), r.params(inUpdate) }

func (m *RequestOK) write(w *writer) uint64 {
	w.params(&m.Params)
	if !w.draft.is16 {
		w.trackProperties(m.Properties)
	}
	return typeRequestOK
}

func (m *RequestOK) read(r *reader) {
	m.Params = r.params(InPublishOK | InUpdateOK | InTrackStatusOK)
	if !r.draft.is16 {
		m.Properties = r.trackProperties()
	}
}

func (m *RequestError) write(w *writer) uint64 {
	w.int(uint64(m.Code))
	w.int(m.Retry)
	w.reason(m.Reason)
	if m.Code == Redirected && !w.draft.is16 {
		w.string(m.RedirectURI)
		w.track(m.RedirectTrack)
	}
	return typeRequestError
}

func (m *RequestError) read(r *reader) {
	m.Code, m.Retry, m.Reason = RequestCode(r.int()), r.int(), r.reason()
	if m.Code == Redirected && !r.draft.is16 {
		m.RedirectURI, m.RedirectTrack = string(r.prefixed(maxURILength, "redirect URI")), r.track()
	}
}
