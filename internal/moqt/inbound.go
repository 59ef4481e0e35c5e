package moqt

import (
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
)

// DataKind says what happened on a data stream.
type DataKind uint8

// The data kinds.
const (
	StreamBegan    DataKind = iota + 1
	ObjectBegan             // Object's payload has not all come yet
	ObjectArrived           // Object is whole, and Payload is its payload
	StreamFinished          // every object of the stream has arrived
	StreamAborted           // the peer reset the stream, or it broke a limit
)

// Data is an event on a data stream, valid until the handler returns.
type Data struct {
	Kind    DataKind
	Stream  Stream
	Header  *wire.StreamHeader
	Object  wire.ObjectHeader // the stream's latest
	Payload []byte
}

type role uint8

const (
	unknownUni  role = iota // the stream header is incomplete
	unknownBidi             // the first message's type is incomplete
	ownControl              // only sent on; kept to notice if the peer stops it
	peerControl
	requestStream
	dataStream
)

// An inbound is the receiving side of a stream.
type inbound struct {
	stream   Stream
	role     role
	request  *Request
	since    time.Duration // when the stream opened, or when its request ended
	buffer   []byte
	finished bool // FIN has come, perhaps before the stream could be read
	discard  bool // padding, or the rest of an ended request
	closed   bool
	retry    bool // the SETUP or request that the stream waited for may have arrived

	header   wire.StreamHeader
	codec    wire.ObjectCodec
	object   wire.ObjectHeader
	inObject bool
}

// unclaimed reports whether this is a data stream of no known request.
func (in *inbound) unclaimed() bool { return in.role == dataStream && in.request == nil && !in.closed }

// Padding reports whether the stream is known to carry padding.
func (s *Session) Padding(stream Stream) bool {
	in := s.find(stream)
	return in != nil && in.header.Kind == wire.PaddingStream
}

func (s *Session) find(stream Stream) *inbound {
	for _, in := range s.inbound {
		if in.stream == stream && !in.closed {
			return in
		}
	}
	return nil
}

// Handle takes what the transport received at time now.
func (s *Session) Handle(now time.Duration, input Input) {
	s.now = now
	wasReady := s.peer != nil
	switch in := s.find(input.Stream); {
	case s.err != nil:
	case input.Kind == OpenedUni || input.Kind == OpenedBidi:
		s.open(input)
	case in == nil:
		s.handleAfterFinish(input)
	case input.Kind == Bytes || input.Kind == Finished:
		in.finished = input.Kind == Finished
		s.consume(in, input.Data)
	default:
		s.interrupt(in, input.Kind)
	}
	for _, in := range s.inbound {
		in.retry = in.retry || !wasReady && s.peer != nil
	}
	s.retry()
	s.dialect.advance()
	s.sweep()
}

func (s *Session) open(input Input) {
	in := &inbound{stream: input.Stream, since: s.now}
	if input.Kind == OpenedBidi {
		in.role = unknownBidi
	}
	if len(s.inbound) >= s.config.Limits.Streams {
		s.abandon(in, wire.ResetExcessiveLoad)
		return
	}
	s.inbound = append(s.inbound, in)
}

// handleAfterFinish notices a peer that cancels a request after its own FIN.
func (s *Session) handleAfterFinish(input Input) {
	for _, r := range s.requests {
		if input.Kind == WasStopped && r.carrier != nil && r.carrier.stream == input.Stream && r.state != draining {
			r.cancelledByPeer()
		}
	}
}

func (s *Session) interrupt(in *inbound, kind InputKind) {
	switch {
	case in.role == ownControl || in.role == peerControl:
		s.fail(ErrControlClosed)
	case in.role != requestStream || in.request == nil:
		s.abandon(in, wire.Cancelled)
	case in.request.state >= draining:
		in.closed = in.closed || kind == WasReset
	case kind == WasStopped && in.request.ours && in.request.state == pending:
		// A refusal may be on its way in the other direction.
	default:
		in.request.cancelledByPeer()
	}
}

// abandon gives up on a stream that carries no open request's messages.
func (s *Session) abandon(in *inbound, code wire.ResetCode) {
	in.closed = true
	in.stream.Stop(code)
	in.stream.Reset(code)
	if in.role == dataStream && in.request != nil {
		s.endData(in, StreamAborted)
	}
}

func (s *Session) markUnclaimed() {
	for _, in := range s.inbound {
		in.retry = in.retry || in.unclaimed()
	}
}

// retry resumes reading the streams that waited for SETUP or for their request.
func (s *Session) retry() {
	for again := true; again; {
		again = false
		for _, in := range s.inbound {
			if in.retry && !in.closed {
				in.retry = false
				again = true
				s.consume(in, nil)
			}
		}
	}
}

// consume handles as much as it can of a stream's bytes and keeps the rest.
func (s *Session) consume(in *inbound, data []byte) {
	if len(in.buffer) > 0 {
		in.buffer = append(in.buffer, data...)
		data = in.buffer
	}
	rest, waiting := data, false
	for progress := true; progress && !in.closed && !in.discard && s.err == nil; {
		waiting = s.mustWait(in)
		if waiting || in.closed {
			break
		}
		var n int
		n, progress = s.step(in, rest)
		rest = rest[n:]
	}
	if in.discard || in.closed {
		rest = nil
	}
	if len(rest) == 0 && in.role != dataStream {
		in.buffer = nil // the stream may now be idle for hours, and its capacity counts against Limits.Buffered
	} else if len(rest) != len(in.buffer) {
		in.buffer = append(in.buffer[:0], rest...)
	}
	if len(rest) > 0 && s.err == nil && s.buffered() > s.config.Limits.Buffered {
		s.overflow(in)
	}
	if in.finished && !waiting && !in.closed && s.err == nil {
		s.finish(in)
	}
}

func (s *Session) buffered() (total int) {
	for _, in := range s.inbound {
		if !in.closed {
			total += cap(in.buffer)
		}
	}
	return total
}

// overflow stops unclaimed data streams first. If that frees too little, it stops the stream that broke the
// limit.
func (s *Session) overflow(in *inbound) {
	for _, other := range s.inbound {
		if other.unclaimed() && s.buffered() > s.config.Limits.Buffered {
			s.abandon(other, wire.ResetExcessiveLoad)
		}
	}
	switch {
	case in.closed || s.buffered() <= s.config.Limits.Buffered:
	case in.role == dataStream:
		s.abandon(in, wire.ResetExcessiveLoad)
	default:
		s.violate("too many bytes of unfinished messages")
	}
}

// mustWait reports whether the stream depends on something that has not come.
func (s *Session) mustWait(in *inbound) bool {
	if s.peer == nil {
		return in.role == requestStream || in.role == dataStream
	}
	if in.unclaimed() {
		s.claim(in)
	}
	return in.unclaimed()
}

// claim finds the request that a data stream answers.
func (s *Session) claim(in *inbound) {
	var order wire.GroupOrder
	for _, r := range s.requests {
		if in.header.Kind == wire.SubgroupStream {
			if r.hasAlias && r.alias == in.header.Alias && (r.state == established || r.state == draining) {
				in.request = r
			}
		} else if r.ours && r.isFetch() && r.ID() == in.header.RequestID && r.state != ended {
			in.request, order = r, r.Message.Head().Params.Order
		}
	}
	if in.request != nil {
		in.codec = s.config.Draft.Objects(&in.header, order)
		s.report(in, StreamBegan, nil)
	}
}

// step handles one header, message or payload, and returns the bytes it took.
func (s *Session) step(in *inbound, b []byte) (n int, progress bool) {
	var err *wire.Error
	switch {
	case in.role == unknownUni:
		in.header, n, err = s.config.Draft.ParseStreamHeader(b)
		s.classify(in)
		progress = in.header.Kind != 0
	case in.role == unknownBidi:
		var control bool
		control, progress = s.config.Draft.OpensControl(b)
		if control {
			s.takeControl(in)
		} else if progress {
			in.role = requestStream
		}
	case in.role != dataStream:
		var m wire.Message
		m, n, err = s.config.Draft.ParseMessage(b)
		if n > 0 {
			s.dialect.receive(in, m)
		}
	case !in.inObject:
		n, err = s.beginObject(in, b)
		if n > 0 && in.inObject && uint64(len(b)-n) < in.object.Size {
			s.report(in, ObjectBegan, nil)
		}
	case uint64(len(b)) >= in.object.Size:
		n, progress = int(in.object.Size), true
		in.inObject = false
		s.report(in, ObjectArrived, b[:n])
	}
	if err != nil {
		s.fail(err)
	}
	return n, progress || n > 0
}

func (s *Session) classify(in *inbound) {
	switch in.header.Kind {
	case wire.ControlStream:
		s.takeControl(in)
	case wire.SubgroupStream, wire.FetchStream:
		in.role = dataStream
	case wire.PaddingStream:
		in.discard = true
		if s.peer != nil && !s.CanPad() {
			s.violate("padding was not negotiated")
		}
	}
}

func (s *Session) takeControl(in *inbound) {
	for _, other := range s.inbound {
		if other.role == peerControl {
			s.violate("second control stream")
		}
	}
	in.role = peerControl
}

func (s *Session) beginObject(in *inbound, b []byte) (int, *wire.Error) {
	object, n, err := in.codec.Parse(b)
	if n == 0 {
		return 0, err
	}
	if in.request.first == nil {
		in.request.first = new(object.Location)
	}
	in.object = object
	in.inObject = object.Size <= uint64(s.config.Limits.ObjectSize)
	if !in.inObject {
		s.abandon(in, wire.ResetExcessiveLoad)
	}
	return n, nil
}

func (s *Session) finish(in *inbound) {
	in.closed = true
	switch {
	case in.discard:
	case in.role == peerControl:
		s.fail(ErrControlClosed)
	case in.role == unknownUni && len(in.buffer) == 0:
	case len(in.buffer) > 0 || in.inObject:
		s.violate("a stream ends inside a message or an object")
	case in.role == dataStream:
		s.endData(in, StreamFinished)
	case in.request != nil:
		in.request.receiveFinish()
	default:
		in.stream.Finish()
	}
}

func (s *Session) endData(in *inbound, how DataKind) {
	in.request.streams++
	s.report(in, how, nil)
	in.request.endIfDrained()
}

func (s *Session) report(in *inbound, kind DataKind, payload []byte) {
	if in.request.state != ended && s.err == nil {
		s.data = Data{Kind: kind, Stream: in.stream, Header: &in.header, Object: in.object, Payload: payload}
		s.handler.Data(in.request, &s.data)
	}
}
