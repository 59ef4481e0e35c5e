//go:build wasip1

package main

import (
	"errors"
	"strings"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/mmf"
)

// The outputs that are commands to the transport. Outputs with lower numbers are a receiver.EventKind.
const (
	openUni = iota + 32
	openBidi
	write
	finish
	reset
	stop
	closeSession
)

// offerFeedback is the flag of receiver_new.
const offerFeedback = 1

// A session queues what its receiver does until JavaScript takes it, so that
// neither calls into the other while the other is running.
type session struct {
	*receiver.Receiver
	staged     []receiver.Track
	nextStream uint32

	outputs []output
	taken   int
	bytes   []byte
}

type output struct {
	kind       int32
	start, end int // in session.bytes
	numbers    [len(block) - 2]float64
}

func (s *session) queue(kind int32, head, body []byte, numbers ...float64) {
	o := output{kind: kind, start: len(s.bytes)}
	s.bytes = append(append(s.bytes, head...), body...)
	o.end = len(s.bytes)
	copy(o.numbers[:], numbers)
	s.outputs = append(s.outputs, o)
}

// A stream that the receiver opens has an even ID. JavaScript gives odd IDs to the server's streams.
type stream struct {
	session *session
	id      uint32
}

func (s *session) OpenUni() moqt.Stream  { return s.open(openUni) }
func (s *session) Native() *moqt.Native  { return nil }
func (s *session) OpenBidi() moqt.Stream { return s.open(openBidi) }

func (s *session) open(kind int32) moqt.Stream {
	s.nextStream += 2
	s.queue(kind, nil, nil, float64(s.nextStream))
	return stream{s, s.nextStream}
}

func (s *session) Close(code wire.SessionCode, reason string) {
	s.queue(closeSession, []byte(reason), nil, float64(code))
}

func (s stream) Write(head, body []byte) { s.session.queue(write, head, body, float64(s.id)) }
func (s stream) Finish()                 { s.session.queue(finish, nil, nil, float64(s.id)) }
func (s stream) Reset(c wire.ResetCode)  { s.session.queue(reset, nil, nil, float64(s.id), float64(c)) }
func (s stream) Stop(c wire.ResetCode)   { s.session.queue(stop, nil, nil, float64(s.id), float64(c)) }

func (s *session) event(e *receiver.Event) {
	kind, set, track, group := int32(e.Kind), float64(e.Set), float64(e.Track), float64(e.Group)
	switch e.Kind {
	case receiver.Chunk:
		s.queue(kind, e.Data, nil, set, track, group, float64(e.Object),
			e.DecodeTime.Seconds(), e.Start.Seconds(), e.Duration.Seconds(), flag(e.Sync), float64(e.ObjectSize), float64(e.SampleSize))
	case receiver.Catalog, receiver.BadObject:
		s.queue(kind, e.Data, nil, set, track, group, float64(e.Object))
	case receiver.GroupEnded:
		s.queue(kind, nil, nil, set, track, group, flag(e.Complete))
	case receiver.Reported:
		s.reported(e)
	default:
		s.queue(kind, e.Data, nil, set, track, float64(e.Code), float64(e.Retry))
	}
}

// reported hands over a report's fields, so that a page can show them without parsing MMF.
func (s *session) reported(e *receiver.Event) {
	r := e.Report
	metric := func(t mmf.MetricType) float64 {
		if value, has := r.Metric(t); has {
			return float64(value)
		}
		return -1
	}
	partial := 0.0
	for _, entry := range r.Entries {
		partial += flag(entry.Status == mmf.PartiallyReceived)
	}
	s.queue(int32(e.Kind), e.Data, nil, float64(e.Set), float64(e.Track), metric(mmf.MetricGroup), float64(r.Sequence),
		float64(len(r.Entries)), millis(r.Summary.Interval), float64(r.Summary.Received), float64(r.Summary.Late), float64(r.Summary.Lost),
		partial, millis(r.Summary.InterArrivalDelta),
		metric(mmf.MetricPlayoutAheadMS), metric(mmf.MetricBandwidthKbps), metric(mmf.MetricSourceLimited))
}

// namespace splits fields that are joined by NUL.
func namespace(joined []byte) wire.Namespace {
	if len(joined) == 0 {
		return nil
	}
	return strings.Split(string(joined), "\x00")
}

//go:wasmexport receiver_new
func receiverNew(protocolLength, namespaceLength, tokenLength, flags uint32) int32 {
	in := parts(protocolLength, namespaceLength, tokenLength)
	if in == nil {
		return fail(errLength)
	}
	config := receiver.Config{
		Draft: wire.DraftFor(string(in[0])), Namespace: namespace(in[1]),
		Token: string(in[2]), Feedback: flags&offerFeedback != 0,
	}
	if config.Draft == nil {
		return fail(errors.New("the protocol " + string(in[0]) + " is not supported"))
	}
	s := &session{}
	s.Receiver = receiver.New(s, config, s.event)
	return register(s)
}

//go:wasmexport receiver_input
func receiverInput(handle int32, now float64, id, kind, length uint32) int32 {
	s, is := lookup(handle).(*session)
	if !is {
		return fail(errHandle)
	} else if int(length) > len(inputBuffer) {
		return fail(errLength)
	}
	s.Handle(fromMillis(now), moqt.Input{Stream: stream{s, id}, Kind: moqt.InputKind(kind), Data: inputBuffer[:length]})
	return 0
}

//go:wasmexport receiver_tick
func receiverTick(handle int32, now float64) float64 {
	s, is := lookup(handle).(*session)
	if !is {
		return float64(fail(errHandle))
	}
	return millis(s.Tick(fromMillis(now)))
}

//go:wasmexport receiver_stage
func receiverStage(handle, id int32, priority, nameLength, packagingLength, versionLength, headerLength, namespaceLength uint32) int32 {
	s, is := lookup(handle).(*session)
	in := parts(nameLength, packagingLength, versionLength, headerLength, namespaceLength)
	if !is {
		return fail(errHandle)
	} else if in == nil {
		return fail(errLength)
	}
	if len(s.staged) <= receiver.MaxTracks { // one too many makes Select refuse
		s.staged = append(s.staged, receiver.Track{
			ID: int(id), Priority: uint8(priority), Namespace: namespace(in[4]),
			Name: string(in[0]), Packaging: string(in[1]), LOCMAFVersion: string(in[2]), Header: append([]byte(nil), in[3]...),
		})
	}
	return 0
}

//go:wasmexport receiver_select
func receiverSelect(handle int32, now float64, set int32) int32 {
	s, is := lookup(handle).(*session)
	if !is {
		return fail(errHandle)
	}
	err := s.Select(fromMillis(now), int(set), s.staged)
	s.staged = nil
	if err != nil {
		return fail(err)
	}
	return 0
}

//go:wasmexport receiver_playout
func receiverPlayout(handle int32, now float64, set int32, state uint32, position, ahead, rate float64) int32 {
	s, is := lookup(handle).(*session)
	if !is {
		return fail(errHandle)
	}
	s.Playout(fromMillis(now), int(set), playout(state, position, ahead, rate))
	return 0
}

//go:wasmexport receiver_next
func receiverNext(handle int32) int32 {
	s, is := lookup(handle).(*session)
	if !is {
		return fail(errHandle)
	}
	if s.taken == len(s.outputs) {
		s.outputs, s.taken, s.bytes = s.outputs[:0], 0, s.bytes[:0]
		return 0
	}
	o := &s.outputs[s.taken]
	s.taken++
	setResult(s.bytes[o.start:o.end], o.numbers[:]...)
	return o.kind
}
