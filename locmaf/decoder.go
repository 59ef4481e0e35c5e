package locmaf

import "github.com/playahead/playahead/internal/parse/bmff"

const errTruncated = malformed("the object ends inside its header")

// Decoder turns the LOCMAF objects of one track, in order, back into chunks. It
// comes from [NewDecoder], and is not safe for concurrent use.
type Decoder struct {
	track

	anchored bool   // a delta header has a reference
	nextTime uint64 // the decode time that a delta header implies
	state    fields
	counter  ivCounter
	prft     prft

	properties properties
	chunk      Chunk // its slices keep their capacity from object to object
	rawChunk   Chunk
}

// NewDecoder returns a decoder that waits for a full header. The error is
// [ErrUnsupported], for a version or a protection scheme that it cannot read.
func NewDecoder(init Init, o Options) (*Decoder, error) {
	t, err := newTrack(init, o)
	if err != nil {
		return nil, err
	}
	return &Decoder{track: t}, nil
}

// Reset forgets the earlier objects, so that delta headers are refused until the next full header. Call it
// whenever objects may be missing: at a gap in the object IDs, after a reset stream, and at the start of a
// group.
func (d *Decoder) Reset() {
	d.anchored = false
	d.counter = ivCounter{}
}

// Decode decodes the next object. The chunk belongs to the decoder and points
// into object: read it before the next call, and do not change it.
//
// An error is [ErrMalformed], [ErrNoReference] or [ErrUnknownHeader]. The
// decoder stays usable after each of them.
func (d *Decoder) Decode(object []byte) (*Chunk, error) {
	r := d.reader(object)
	d.chunk.Boxes = d.chunk.Boxes[:0]
	kind := r.uint()
	var err error
	switch {
	case r.short:
		err = errTruncated
	case d.v02:
		if kind != headerFull02 && kind != headerDelta02 {
			return nil, unknownHeader(kind)
		}
		err = d.decodeHeader(&r, kind == headerFull02)
	case kind == elementFull || kind == elementDelta:
		err = d.decodeHeader(&r, kind == elementFull)
	case kind == elementRawBoxes:
		return d.decodeRaw(object[r.at:])
	default:
		err = d.decodeGenBoxes(&r, kind)
	}
	if err != nil {
		d.Reset()
		return nil, err
	}
	return &d.chunk, nil
}

func (d *Decoder) decodeRaw(boxes []byte) (*Chunk, error) {
	d.Reset()
	if len(boxes) == 0 {
		return nil, malformed("a rawBoxes element without boxes")
	}
	if err := checkBoxes(boxes); err != nil {
		return nil, err
	}
	d.rawChunk.Raw = boxes
	return &d.rawChunk, nil
}

// decodeGenBoxes decodes an object of version 0.3 that does not start with its header.
func (d *Decoder) decodeGenBoxes(r *reader, element uint64) error {
	c := &d.chunk
	for ; element == elementGenBox; element = r.uint() {
		box := r.take(r.uint())
		if len(box) < 4 || uint64(len(box)-4) > maxBoxBody {
			return malformed("a genBox's size is under 4, past the object's end or beyond 32 bits")
		}
		c.Boxes = append(bmff.Append32(c.Boxes, uint32(4+len(box))), box...)
	}
	switch {
	case r.short:
		return errTruncated
	case element == elementRawBoxes:
		return malformed("rawBoxes after another element")
	case element != elementFull && element != elementDelta:
		return malformed("unknown element type, perhaps of a version after 0.3")
	}
	if err := checkLeadingBoxes(c.Boxes); err != nil {
		return err
	}
	return d.decodeHeader(r, element == elementFull)
}

func (d *Decoder) decodeHeader(r *reader, full bool) error {
	block := r.take(r.uint())
	switch {
	case r.short:
		return errTruncated
	case full:
		d.state.present, d.prft = 0, prft{}
	case !d.anchored:
		return ErrNoReference
	}
	c := &d.chunk
	c.Data, c.DecodeTime = r.b[r.at:], d.nextTime
	d.properties.sent = 0
	if full || len(block) > 0 {
		if err := d.properties.read(d.reader(block)); err != nil {
			return err
		}
		if err := d.applyProperties(full); err != nil {
			return err
		}
	}
	if err := d.expandSamples(); err != nil {
		return err
	}
	if d.init.Protected {
		if err := d.expandEncryption(); err != nil {
			return err
		}
	}
	if d.v02 && d.properties.sent&boxFields02 != 0 {
		if err := d.expandBoxes02(full); err != nil {
			return err
		}
	}
	d.anchored, d.nextTime = true, c.DecodeTime+c.Duration()
	return nil
}

// expandSamples derives the effective values of the samples from the fields.
func (d *Decoder) expandSamples() error {
	f, c := &d.state, &d.chunk
	count, dataBytes := f.scalars[fieldSampleCount/2], uint64(len(c.Data))
	if err := checkCounts(uint64(count), dataBytes); err != nil {
		return err
	}
	shared := Sample{
		Duration: f.scalar(fieldDefaultDuration, d.init.DefaultDuration),
		Size:     f.scalar(fieldDefaultSize, d.init.DefaultSize),
		Flags:    d.init.DefaultFlags,
	}
	if f.present.has(fieldDefaultFlags) {
		shared.Flags = d.unpackFlags(f.scalars[fieldDefaultFlags/2])
	}
	listed := f.present.has(fieldSizes) && count > 0
	if !listed && !f.present.has(fieldDefaultSize) {
		if count == 1 {
			shared.Size = uint32(dataBytes)
		} else if d.v02 && count > 1 && shared.Size == 0 {
			return malformed("several samples without sizes")
		}
	}
	if !listed && uint64(count)*uint64(shared.Size) != dataBytes {
		return errSizes
	}
	resize(&c.Samples, int(count))
	samples := c.Samples
	for i := range samples {
		samples[i] = shared
	}
	if count == 0 || f.present&(listFields|1<<fieldFirstFlags) == 0 {
		return nil
	}

	if f.present.has(fieldFirstFlags) {
		samples[0].Flags = d.unpackFlags(f.scalars[fieldFirstFlags/2])
	}
	for i, v := range f.list(fieldFlags) {
		samples[i].Flags = d.unpackFlags(uint32(v))
	}
	for i, v := range f.list(fieldDurations) {
		samples[i].Duration = uint32(v)
	}
	for i, v := range f.list(fieldOffsets) {
		samples[i].CompositionOffset = int32(v)
	}
	if listed {
		for i, v := range f.list(fieldSizes) {
			if uint64(v) > dataBytes {
				return errSizes
			}
			samples[i].Size = uint32(v)
			dataBytes -= uint64(v)
		}
		samples[count-1].Size = uint32(dataBytes)
	}
	return nil
}

func (d *Decoder) expandEncryption() error {
	f, c := &d.state, &d.chunk
	counts, clearBytes, protectedBytes := f.list(fieldSubsampleCounts), f.list(fieldClearBytes), f.list(fieldProtectedBytes)
	if len(clearBytes) != len(protectedBytes) {
		return errListLength
	}
	resize(&c.SubsampleCounts, len(counts))
	for i, v := range counts {
		c.SubsampleCounts[i] = uint16(v)
	}
	resize(&c.Subsamples, len(clearBytes))
	for i, v := range clearBytes {
		c.Subsamples[i] = Subsample{uint16(v), uint32(protectedBytes[i])}
	}

	ivSize := f.scalar(fieldIVSize, uint32(d.init.IVSize))
	if !validIVSize(uint64(ivSize)) {
		return errIVs
	}
	if err := checkSubsamples(c, int(ivSize)); err != nil {
		return err
	}
	c.IVs = nil
	if f.present.has(fieldIVs) {
		c.IVs = f.ivs
	}
	want := int(ivSize) * len(c.Samples)
	switch {
	case d.counterIVs && !d.properties.sent.has(fieldIVs):
		resize(&f.ivs, want)
		c.IVs = f.ivs
		return d.counter.derive(c, int(ivSize))
	case f.present&encryptionFields == 0:
		return nil // a clear chunk in a protected track
	case len(c.IVs) != want:
		return errIVs
	case d.counterIVs:
		d.counter.follow(c, int(ivSize))
	}
	return nil
}
