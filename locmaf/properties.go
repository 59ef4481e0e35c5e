package locmaf

import (
	"slices"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/parse/varint"
)

// maxHighFields bounds the search for a repeat among field IDs above 63, none
// of which is defined.
const maxHighFields = 64

const (
	errListLength = malformed("a list's length does not match the sample or subsample count")
	errRange      = malformed("a value is out of range for its CMAF field")
	errRepeated   = malformed("a field appears twice")
)

// properties is a header's property block, split into its fields. The fields can come in any order and depend
// on each other, so they are all read before any is interpreted. Values are indexed by half their ID, and mean
// nothing unless sent.
type properties struct {
	sent    fieldSet
	scalars [fieldDeleted/2 + 1]uint64
	bytes   [fieldDeleted/2 + 1][]byte
	high    []uint64
}

func (p *properties) read(r reader) error {
	p.high = p.high[:0]
	for r.more() {
		id, value := r.uint(), r.uint()
		var bytes []byte
		if id%2 == 1 {
			bytes = r.take(value)
		}
		switch {
		case r.short:
			return malformed("a field runs past the end of its header")
		case id > 63:
			if slices.Contains(p.high, id) {
				return errRepeated
			}
			if len(p.high) == maxHighFields {
				return malformed("more than 64 unknown fields")
			}
			p.high = append(p.high, id)
			continue
		case p.sent.has(uint(id)):
			return errRepeated
		case id > fieldDeleted:
		case id%2 == 0:
			p.scalars[id/2] = value
		default:
			p.bytes[id/2] = bytes
		}
		p.sent |= 1 << id
	}
	return nil
}

// applyProperties brings the fields up to date: deletions first, then the
// scalars, then the lists, whose lengths follow from those.
func (d *Decoder) applyProperties(full bool) error {
	p, f, c := &d.properties, &d.state, &d.chunk
	switch {
	case full && p.sent.has(fieldDeleted):
		return malformed("deletions in a full header")
	case full && !p.sent.has(fieldDecodeTime):
		return malformed("a full header without a decode time")
	case !full && !d.v02 && p.sent.has(fieldDecodeTime):
		return malformed("a decode time in a delta header")
	case p.sent&encryptionFields != 0 && !d.init.Protected:
		return errUnprotected
	}
	if p.sent.has(fieldDeleted) {
		if err := d.applyDeletions(); err != nil {
			return err
		}
	}
	if p.sent.has(fieldDecodeTime) {
		c.DecodeTime = p.scalars[fieldDecodeTime/2]
	}
	if p.sent.has(fieldIVs) {
		f.present |= 1 << fieldIVs
		f.ivs = append(f.ivs[:0], p.bytes[fieldIVs/2]...)
	}
	for ids := p.sent & scalarFields; ids != 0; ids = ids.rest() {
		id := ids.first()
		v := int64(f.scalar(id, 0)) + fromWire(p.scalars[id/2], !full)
		if !d.inRange(id, v) {
			return errRange
		}
		f.setScalar(id, uint32(v))
	}
	if !f.present.has(fieldSampleCount) {
		return malformed("no sample count")
	}
	c.DescriptionIndex = f.scalar(fieldDescriptionIndex, d.init.DefaultDescriptionIndex)
	if c.DescriptionIndex == 0 && d.init.DefaultDescriptionIndex != 0 {
		return errRange
	}
	// In version 0.2 the defaults are written out if the encoder was strict. Only a strict encoder repeats the
	// track's own description index, so that is the sign.
	c.ExplicitDefaults = d.strict ||
		d.v02 && f.present.has(fieldDescriptionIndex) && c.DescriptionIndex == d.init.DefaultDescriptionIndex
	return d.applyLists(full)
}

func (d *Decoder) applyDeletions() error {
	r := d.reader(d.properties.bytes[fieldDeleted/2])
	var deleted fieldSet
	for r.more() {
		deleted |= 1 << r.uint()
	}
	if r.short {
		return malformed("the list of deletions ends inside a field ID")
	}
	d.state.present &^= deleted
	d.prft.delete(deleted)
	return nil
}

func (d *Decoder) applyLists(full bool) error {
	f := &d.state
	samples := int(min(f.scalars[fieldSampleCount/2], bmff.MaxSamples+1))
	if samples > bmff.MaxSamples {
		return errSampleCount
	}
	for ids := (f.present | d.properties.sent) & listFields; ids != 0; ids = ids.rest() {
		id, length := ids.first(), int64(samples)
		switch id {
		case fieldSizes:
			length = max(length-1, 0)
		case fieldClearBytes, fieldProtectedBytes:
			length = 0
			for _, count := range f.list(fieldSubsampleCounts) {
				length += count
			}
		}
		if err := d.applyList(id, length, full); err != nil {
			return err
		}
	}
	return nil
}

func (d *Decoder) applyList(id uint, length int64, full bool) error {
	f := &d.state
	inherited := len(f.list(id))
	if !d.properties.sent.has(id) {
		if length > int64(inherited) {
			return errListLength
		}
		f.setList(id, int(length))
		return nil
	}
	r := d.reader(d.properties.bytes[id/2])
	if length > int64(len(r.b)) { // before allocating: an element takes a byte at least
		return errListLength
	}
	list := f.setList(id, int(length))
	for i := range list {
		v := fromWire(r.uint(), !full || id == fieldOffsets)
		if i < inherited {
			v += list[i]
		}
		if !d.inRange(id, v) {
			return errRange
		}
		list[i] = v
	}
	if r.short || r.more() {
		return errListLength
	}
	return nil
}

func fromWire(v uint64, signed bool) int64 {
	if signed {
		return varint.Unzigzag(v)
	}
	return int64(v)
}
