package locmaf

import (
	"math"
	"slices"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/parse/varint"
)

// boxes02 is a chunk's leading boxes as version 0.2 sees them: it turns styp,
// prft and emsg into header fields, and has no way to carry any other.
type boxes02 struct {
	styp []byte // the body
	prft prft
	emsg bool
}

// prft is a producer reference time.
type prft struct {
	present                         bool
	time, mediaTime, version, flags uint64
}

var defaultPrft = prft{version: 1}

// emsg is an event message of version 1.
type emsg struct {
	timescale, time, duration, id uint64
	scheme, value, message        []byte
}

// wrap reduces an NTP time, or the difference of two, to what a varint holds.
// Every NTP time since 1934 is too large for QUIC's 62 bits, so there it is
// taken as a signed 62-bit number, which spans the years 2019 to 2053.
func (k varints) wrap(v uint64) uint64 {
	if k.quic {
		return uint64(int64(v<<2) >> 2)
	}
	return v
}

// read sorts the leading boxes of a validated chunk by type, and checks that version 0.2 can carry them.
func (x *boxes02) read(t *track, c *Chunk) error {
	for box, rest := bmff.Next(c.Boxes); box != nil; box, rest = bmff.Next(rest) {
		switch body := box.Body(); {
		case box.Is("styp") && x.styp == nil:
			x.styp = body
		case box.Is("prft") && !x.prft.present:
			x.prft = parsePrft(body)
			if t.wrap(x.prft.time) != x.prft.time {
				return unsupported("with QUIC varints, a prft's time must lie between 2019 and 2053")
			}
			if t.quic && x.prft.mediaTime > varint.MaxQUIC/2 { // a bit to spare for the sign of a delta
				return unsupported("a prft's media time does not fit a QUIC varint")
			}
		case box.Is("emsg"):
			if body[0] != 1 || bmff.Uint32(body[4:]) == 0 {
				return unsupported("version 0.2 carries only emsg boxes of version 1 with a timescale")
			}
			x.emsg = true
			if !t.fits(t.emsgRecord(body, c.DecodeTime).time) {
				return errQUICRange
			}
		default:
			return unsupported("before a moof, version 0.2 carries only one styp, one prft and emsg boxes")
		}
	}
	return nil
}

func parsePrft(body []byte) prft {
	p := prft{
		present:   true,
		version:   uint64(body[0]),
		flags:     uint64(bmff.Uint32(body) & 0xffffff),
		time:      bmff.Uint64(body[8:]),
		mediaTime: uint64(bmff.Uint32(body[16:])),
	}
	if p.version == 1 {
		p.mediaTime = bmff.Uint64(body[16:])
	}
	return p
}

// emsgRecord returns an emsg's values as they are sent. If the emsg uses the track's timescale, the timescale
// is sent as 0 and the time is relative to the chunk.
func (t *track) emsgRecord(body []byte, decodeTime uint64) emsg {
	m := emsg{
		timescale: uint64(bmff.Uint32(body[4:])),
		time:      bmff.Uint64(body[8:]),
		duration:  uint64(bmff.Uint32(body[16:])),
		id:        uint64(bmff.Uint32(body[20:])),
	}
	m.scheme, body, _ = bmff.CutString(body[24:])
	m.value, m.message, _ = bmff.CutString(body)
	if m.timescale == uint64(t.init.Timescale) {
		m.timescale, m.time = 0, varint.Zigzag(int64(m.time-decodeTime))
	}
	return m
}

func (e *Encoder) appendBoxes02(b []byte, x *boxes02, c *Chunk) []byte {
	now, before := x.prft, e.prft
	if !before.present {
		before = defaultPrft
	}
	if now.present {
		e.prft = now
		b = e.appendPrftField(b, fieldPrftTime, now.time, before.time, before.present)
		b = e.appendPrftField(b, fieldPrftMediaTime, now.mediaTime, before.mediaTime, before.present)
		if now.version != before.version {
			b = e.appendPrftField(b, fieldPrftVersion, now.version, before.version, before.present)
		}
	}
	var start int
	if x.styp != nil {
		b, start = open(b, fieldStypBrands)
		b = e.close(append(append(b, x.styp[:4]...), x.styp[8:]...), start)
	}
	if now.present && now.flags != before.flags {
		b = e.appendPrftField(b, fieldPrftFlags, now.flags, before.flags, before.present)
	}
	if !x.emsg {
		return b
	}
	b, start = open(b, fieldEmsgs)
	for box, rest := bmff.Next(c.Boxes); box != nil; box, rest = bmff.Next(rest) {
		if box.Is("emsg") {
			m := e.emsgRecord(box.Body(), c.DecodeTime)
			b = e.putBytes(e.putBytes(b, m.scheme), m.value)
			for _, v := range [...]uint64{m.timescale, m.time, m.duration, m.id} {
				b = e.put(b, v)
			}
			b = e.putBytes(b, m.message)
		}
	}
	return e.close(b, start)
}

func (k varints) appendPrftField(b []byte, id byte, now, before uint64, delta bool) []byte {
	if delta {
		now = varint.Zigzag(int64(k.wrap(now - before)))
	} else if k.quic {
		now &= varint.MaxQUIC
	}
	return k.put(append(b, id), now)
}

// delete applies a header's deletions to the prft that the next header refers to.
func (p *prft) delete(deleted fieldSet) {
	if deleted.has(fieldPrftTime) || deleted.has(fieldPrftMediaTime) {
		p.present = false
	}
	if deleted.has(fieldPrftVersion) {
		p.version = defaultPrft.version
	}
	if deleted.has(fieldPrftFlags) {
		p.flags = defaultPrft.flags
	}
}

// expandBoxes02 rebuilds the boxes that this header sent. Boxes are never inherited from an earlier header.
func (d *Decoder) expandBoxes02(full bool) error {
	p, c := &d.properties, &d.chunk
	if p.sent.has(fieldStypBrands) {
		brands := p.bytes[fieldStypBrands/2]
		if !full {
			return malformed("a styp in a delta header")
		}
		if len(brands) == 0 || len(brands)%4 != 0 {
			return malformed("the styp brands are not a positive multiple of 4 bytes")
		}
		c.Boxes = append(bmff.Open(c.Boxes, "styp"), brands[:4]...)
		c.Boxes = append(bmff.Append32(c.Boxes, 0), brands[4:]...)
		bmff.Close(c.Boxes, 0)
	}
	if p.sent&prftFields != 0 {
		if err := d.expandPrft(); err != nil {
			return err
		}
	}
	if p.sent.has(fieldEmsgs) {
		for r := d.reader(p.bytes[fieldEmsgs/2]); r.more(); {
			if err := d.expandEmsg(&r); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *Decoder) expandPrft() error {
	sent, p, delta := d.properties.sent, &d.prft, d.prft.present
	if !delta {
		if !sent.has(fieldPrftTime) || !sent.has(fieldPrftMediaTime) {
			return malformed("a prft without both of its times")
		}
		*p = defaultPrft
		p.present = true
	}
	for i, v := range [...]*uint64{&p.time, &p.mediaTime, &p.version, &p.flags} {
		if id := uint(fieldPrftTime + 2*i); sent.has(id) && delta {
			*v += uint64(varint.Unzigzag(d.properties.scalars[id/2]))
		} else if sent.has(id) {
			*v = d.properties.scalars[id/2]
		}
	}
	p.time = d.wrap(p.time)
	if p.version > 1 || p.flags > 0xffffff || p.version == 0 && p.mediaTime > math.MaxUint32 {
		return errRange
	}
	b, start := d.chunk.Boxes, len(d.chunk.Boxes)
	b = bmff.Append32(bmff.Open(b, "prft"), uint32(p.version<<24|p.flags))
	b = bmff.Append64(bmff.Append32(b, d.init.TrackID), p.time)
	b = appendIf(b, uint32(p.version), uint32(p.mediaTime>>32))
	d.chunk.Boxes = bmff.Append32(b, uint32(p.mediaTime))
	bmff.Close(d.chunk.Boxes, start)
	return nil
}

func (d *Decoder) expandEmsg(r *reader) error {
	var m emsg
	m.scheme = r.take(r.uint())
	m.value = r.take(r.uint())
	m.timescale, m.time, m.duration, m.id = r.uint(), r.uint(), r.uint(), r.uint()
	m.message = r.take(r.uint())
	switch {
	case r.short:
		return malformed("an emsg record is cut short")
	case m.timescale|m.duration|m.id > math.MaxUint32:
		return errRange
	case slices.Contains(m.scheme, 0) || slices.Contains(m.value, 0):
		return malformed("a NUL inside an emsg's string")
	case m.timescale == 0:
		m.timescale, m.time = uint64(d.init.Timescale), d.chunk.DecodeTime+uint64(varint.Unzigzag(m.time))
	}
	b, start := d.chunk.Boxes, len(d.chunk.Boxes)
	b = bmff.Append32(bmff.Open(b, "emsg"), 1<<24)
	b = bmff.Append64(bmff.Append32(b, uint32(m.timescale)), m.time)
	b = bmff.Append32(bmff.Append32(b, uint32(m.duration)), uint32(m.id))
	b = append(append(b, m.scheme...), 0)
	b = append(append(b, m.value...), 0)
	b = append(b, m.message...)
	bmff.Close(b, start)
	d.chunk.Boxes = b
	return nil
}
