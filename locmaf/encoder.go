package locmaf

import (
	"slices"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/parse/varint"
)

const errQUICRange = unsupported("a time of 2^62 or more does not fit a QUIC varint")

// Encoder turns the chunks of one track, in order, into LOCMAF objects. In
// version 0.3 without StrictCMF2 they are the draft's canonical encoding. An
// Encoder comes from [NewEncoder], is cheap, and is not safe for concurrent use.
type Encoder struct {
	track
	predict bool

	anchored bool   // a delta header may follow
	nextTime uint64 // the decode time that a delta header implies
	states   [2]fields
	previous uint8 // which of states the last object left
	counter  ivCounter
	prft     prft
}

// NewEncoder returns an encoder whose first object has a full header. It
// fails where [NewDecoder] does.
func NewEncoder(init Init, o Options) (*Encoder, error) {
	t, err := newTrack(init, o)
	if err != nil {
		return nil, err
	}
	return &Encoder{track: t, predict: o.PredictIVs}, nil
}

// Reset gives the next object a full header. Call it at the start of a group.
func (e *Encoder) Reset() { e.anchored = false }

// Encode appends the chunk's object to dst. It neither changes nor keeps the
// chunk. After an error, [ErrMalformed] or [ErrUnsupported], dst and the encoder
// are as they were.
func (e *Encoder) Encode(dst []byte, c *Chunk) ([]byte, error) {
	if len(c.Raw) > 0 {
		return e.encodeRaw(dst, c.Raw)
	}
	var l layout
	if err := l.measure(&e.init, c); err != nil {
		return dst, err
	}
	b := slices.Grow(dst, len(c.Boxes)+c.maxHeadSize()+len(c.Data))
	if e.v02 {
		var err error
		if b, err = e.appendHeader02(b, c, &l); err != nil {
			return dst, err
		}
	} else {
		b = e.appendHeader03(b, c, &l)
	}
	e.anchored, e.nextTime = true, c.DecodeTime+l.totalDuration
	e.previous ^= 1
	return append(b, c.Data...), nil
}

func (e *Encoder) encodeRaw(dst, boxes []byte) ([]byte, error) {
	if e.v02 {
		return dst, unsupported("version 0.2 has no raw boxes")
	}
	if err := checkBoxes(boxes); err != nil {
		return dst, err
	}
	e.Reset()
	return append(append(dst, elementRawBoxes), boxes...), nil
}

func (e *Encoder) appendHeader03(b []byte, c *Chunk, l *layout) []byte {
	for box, rest := bmff.Next(c.Boxes); box != nil; box, rest = bmff.Next(rest) {
		b = e.putBytes(append(b, elementGenBox), box[4:])
	}
	full := !e.anchored || c.DecodeTime != e.nextTime
	element := byte(elementDelta)
	if full {
		element = elementFull
	}
	send, deleted := e.represent(c, l, full)
	if send|deleted == 0 {
		return append(b, element, 0)
	}
	b, start := open(b, element)
	b = e.appendFields(b, send, full, c.DecodeTime)
	return e.close(e.appendDeleted(b, deleted), start)
}

func (e *Encoder) appendHeader02(b []byte, c *Chunk, l *layout) ([]byte, error) {
	for _, s := range c.Samples {
		if s.Flags&^flagBits02 != 0 {
			return nil, unsupported("version 0.2 carries only the sync and dependency bits of the sample flags")
		}
	}
	if !e.fits(c.DecodeTime) {
		return nil, errQUICRange
	}
	var boxes boxes02
	if len(c.Boxes) > 0 {
		if err := boxes.read(&e.track, c); err != nil {
			return nil, err
		}
	}
	// Only a full header can carry a styp, or a prft with none to refer to.
	full := !e.anchored || boxes.styp != nil || boxes.prft.present && !e.prft.present
	header := byte(headerDelta02)
	if full {
		header = headerFull02
		// A decoder that joins here has no IV counter and no earlier prft.
		e.counter, e.prft = ivCounter{}, prft{}
	}
	send, deleted := e.represent(c, l, full)
	if c.DecodeTime != e.nextTime {
		send |= 1 << fieldDecodeTime
	}
	if e.counterIVs && l.ivSize > 0 {
		send |= 1 << fieldIVs
		if e.predict && e.counter.follow(c, l.ivSize) {
			send &^= 1 << fieldIVs
		}
	}
	b, start := open(b, header)
	b = e.appendFields(b, send, full, c.DecodeTime)
	if len(c.Boxes) > 0 {
		b = e.appendBoxes02(b, &boxes, c)
	}
	return e.close(e.appendDeleted(b, deleted), start), nil
}

func (e *Encoder) fields() (now, before *fields) {
	return &e.states[e.previous&1^1], &e.states[e.previous&1]
}

// represent applies the emission rules to the chunk, and returns the fields
// that its header must send and delete.
func (e *Encoder) represent(c *Chunk, l *layout, full bool) (send, deleted fieldSet) {
	now, before := e.fields()
	now.present = 0
	e.representDefaults(now, len(c.Samples), l, full)
	if l.trun != 0 {
		e.representSamples(now, c.Samples, l.trun)
	}
	if e.init.Protected {
		e.representEncryption(now, c, l.ivSize)
	}
	if full {
		before.present = 0
		return now.present | 1<<fieldDecodeTime, 0
	}
	send = now.present &^ before.present
	if len(c.Subsamples) == 0 {
		send &^= 1<<fieldClearBytes | 1<<fieldProtectedBytes // empty is no change from absent
	}
	for both := now.present & before.present; both != 0; both = both.rest() {
		var same bool
		switch id := both.first(); {
		case id%2 == 0:
			same = now.scalars[id/2] == before.scalars[id/2]
		case id == fieldIVs:
			same = string(now.ivs) == string(before.ivs)
		default:
			same = slices.Equal(now.lists[id/2], before.lists[id/2])
		}
		if !same {
			send |= both &^ both.rest()
		}
	}
	return send, before.present &^ now.present
}

func (e *Encoder) representDefaults(f *fields, samples int, l *layout, full bool) {
	tfhd := l.tfhd
	if samples == 1 {
		tfhd &^= bmff.TfhdSize // the object's length gives it
	} else if e.v02 && samples > 1 && l.size == 0 && l.trun&bmff.TrunSizes == 0 {
		tfhd |= bmff.TfhdSize // 0.2 takes a trex size of 0 for no size
	}
	if e.strict {
		tfhd |= tfhdAllDefaults &^ bmff.TfhdSize
		if full || samples > 1 && l.trun&bmff.TrunSizes == 0 {
			tfhd |= bmff.TfhdSize
		}
	}
	f.setScalar(fieldSampleCount, uint32(samples))
	if tfhd&bmff.TfhdDescriptionIndex != 0 {
		f.setScalar(fieldDescriptionIndex, l.descriptionIndex)
	}
	if tfhd&bmff.TfhdDuration != 0 {
		f.setScalar(fieldDefaultDuration, l.duration)
	}
	if tfhd&bmff.TfhdSize != 0 {
		f.setScalar(fieldDefaultSize, l.size)
	}
	if tfhd&bmff.TfhdFlags != 0 {
		f.setScalar(fieldDefaultFlags, e.packFlags(l.flags))
	}
}

func (e *Encoder) representSamples(f *fields, samples []Sample, trun uint32) {
	if trun&bmff.TrunFirstFlags != 0 {
		f.setScalar(fieldFirstFlags, e.packFlags(samples[0].Flags))
	}
	if trun&bmff.TrunSizes != 0 {
		list := f.setList(fieldSizes, len(samples)-1)
		for i := range list {
			list[i] = int64(samples[i].Size)
		}
	}
	if trun&bmff.TrunDurations != 0 {
		list := f.setList(fieldDurations, len(samples))
		for i := range list {
			list[i] = int64(samples[i].Duration)
		}
	}
	if trun&bmff.TrunOffsets != 0 {
		list := f.setList(fieldOffsets, len(samples))
		for i := range list {
			list[i] = int64(samples[i].CompositionOffset)
		}
	}
	if trun&bmff.TrunFlags != 0 {
		list := f.setList(fieldFlags, len(samples))
		for i := range list {
			list[i] = int64(e.packFlags(samples[i].Flags))
		}
	}
}

func (e *Encoder) representEncryption(f *fields, c *Chunk, ivSize int) {
	// A clear chunk must state an IV size of 0, or a decoder would expect IVs or derive them.
	if ivSize != int(e.init.IVSize) && len(c.Samples) > 0 {
		f.setScalar(fieldIVSize, uint32(ivSize))
	}
	if ivSize > 0 {
		f.present |= 1 << fieldIVs
		f.ivs = append(f.ivs[:0], c.IVs...)
	}
	if len(c.SubsampleCounts) == 0 {
		return
	}
	counts := f.setList(fieldSubsampleCounts, len(c.SubsampleCounts))
	for i, count := range c.SubsampleCounts {
		counts[i] = int64(count)
	}
	clearBytes := f.setList(fieldClearBytes, len(c.Subsamples))
	protectedBytes := f.setList(fieldProtectedBytes, len(c.Subsamples))
	for i, s := range c.Subsamples {
		clearBytes[i], protectedBytes[i] = int64(s.Clear), int64(s.Protected)
	}
}

func (e *Encoder) appendFields(b []byte, send fieldSet, full bool, decodeTime uint64) []byte {
	now, before := e.fields()
	for ; send != 0; send = send.rest() {
		switch id := send.first(); {
		case id == fieldDecodeTime:
			b = e.put(append(b, fieldDecodeTime), decodeTime)
		case id == fieldIVs:
			b = e.putBytes(append(b, fieldIVs), now.ivs)
		case id%2 == 0:
			b = e.put(append(b, byte(id)), wireValue(int64(now.scalars[id/2])-int64(before.scalar(id, 0)), !full))
		default:
			var start int
			b, start = open(b, byte(id))
			reference := before.list(id)
			for i, v := range now.lists[id/2] {
				if i < len(reference) {
					v -= reference[i]
				}
				b = e.put(b, wireValue(v, !full || id == fieldOffsets))
			}
			b = e.close(b, start)
		}
	}
	return b
}

func (e *Encoder) appendDeleted(b []byte, deleted fieldSet) []byte {
	if deleted == 0 {
		return b
	}
	b, start := open(b, fieldDeleted)
	for ; deleted != 0; deleted = deleted.rest() {
		b = append(b, byte(deleted.first()))
	}
	return e.close(b, start)
}

func wireValue(v int64, signed bool) uint64 {
	if signed {
		return varint.Zigzag(v)
	}
	return uint64(v)
}
