package wire

// StreamKind is what a unidirectional stream carries.
type StreamKind uint8

// The stream kinds.
const (
	ControlStream StreamKind = iota + 1
	SubgroupStream
	FetchStream
	PaddingStream
)

const (
	streamFetch   = 0x05
	streamPadding = 0x132b3e28

	subgroupBase            = 0x10
	subgroupProperties      = 0x01
	subgroupIDMode          = 0x06
	subgroupIDIsFirstObject = 0x02
	subgroupIDPresent       = 0x04
	subgroupEndOfGroup      = 0x08
	subgroupDefaultPriority = 0x20
	subgroupFirstObject     = 0x40

	fetchSubgroupMode = 0x03
	fetchObjectID     = 0x04
	fetchGroupID      = 0x08
	fetchPriority     = 0x10
	fetchProperties   = 0x20
	fetchDatagram     = 0x40
	fetchEndOfMissing = 0x8c
	fetchEndOfUnknown = 0x10c
)

// A StreamHeader opens a unidirectional stream.
type StreamHeader struct {
	Kind      StreamKind
	RequestID uint64 // FetchStream only

	// SubgroupStream only.
	Alias, Group, Subgroup uint64
	Priority               *uint8 // nil: the track's default
	HasProperties          bool
	EndOfGroup             bool // a FIN ends the group
	FirstObject            bool // the stream starts where the subgroup does; draft 16 cannot say

	subgroupIsFirstObject bool
}

// Status says whether an object is a normal object or an end marker.
type Status uint8

// The object statuses. EndOfRange is a fetch's marker for objects that it does not send. It is written as End
// of Unknown Range, which does not claim that the objects do not exist.
const (
	Normal     Status = 0
	EndOfGroup Status = 3
	EndOfTrack Status = 4
	EndOfRange Status = 0xff
)

// An ObjectHeader precedes Size bytes of payload.
type ObjectHeader struct {
	Location
	Subgroup   uint64
	Priority   uint8 // in a fetch only
	Status     Status
	Properties Properties
	Size       uint64
}

// AppendStreamHeader appends the header of a data or padding stream.
func (d *Draft) AppendStreamHeader(b []byte, h *StreamHeader) []byte {
	switch h.Kind {
	case PaddingStream:
		return d.appendInt(b, streamPadding)
	case FetchStream:
		return d.appendInt(d.appendInt(b, streamFetch), h.RequestID)
	}
	w := writer{draft: d, b: b}
	w.int(subgroupBase | bitIf(h.HasProperties, subgroupProperties) | bitIf(h.Subgroup != 0, subgroupIDPresent) |
		bitIf(h.EndOfGroup, subgroupEndOfGroup) | bitIf(h.Priority == nil, subgroupDefaultPriority) |
		bitIf(h.FirstObject && !d.is16, subgroupFirstObject))
	w.int(h.Alias)
	w.int(h.Group)
	if h.Subgroup != 0 {
		w.int(h.Subgroup)
	}
	if h.Priority != nil {
		w.byte(*h.Priority)
	}
	return w.b
}

func bitIf(set bool, bit uint64) uint64 {
	if set {
		return bit
	}
	return 0
}

// ParseStreamHeader parses the start of a unidirectional stream and returns
// the header's size. Kind is 0 while it is incomplete. A control stream's type
// is that of its SETUP message, so nothing is consumed.
func (d *Draft) ParseStreamHeader(b []byte) (StreamHeader, int, *Error) {
	r := reader{draft: d, rest: b}
	var h StreamHeader
	switch typ := r.int(); {
	case typ == typeSetup && !d.is16:
		return StreamHeader{Kind: ControlStream}, 0, nil
	case typ == streamPadding:
		h.Kind = PaddingStream
	case typ == streamFetch:
		h.Kind, h.RequestID = FetchStream, r.int()
	case typ < 0x80 && (typ&subgroupFirstObject == 0 || !d.is16) && typ&subgroupBase != 0 && typ&subgroupIDMode != subgroupIDMode:
		h = StreamHeader{
			Kind: SubgroupStream, Alias: r.int(), Group: r.int(),
			HasProperties:         typ&subgroupProperties != 0,
			EndOfGroup:            typ&subgroupEndOfGroup != 0,
			FirstObject:           typ&subgroupFirstObject != 0,
			subgroupIsFirstObject: typ&subgroupIDIsFirstObject != 0,
		}
		if typ&subgroupIDPresent != 0 {
			h.Subgroup = r.int()
		}
		if typ&subgroupDefaultPriority == 0 {
			h.Priority = new(r.byte())
		}
	default:
		r.violate("unknown stream type")
	}
	if !r.ok() {
		return StreamHeader{}, 0, r.err
	}
	return h, len(b) - len(r.rest), nil
}

// An ObjectCodec reads or writes the object headers of one data stream. Each header is relative to the header
// before it.
type ObjectCodec struct {
	draft      *Draft
	stream     StreamHeader
	descending bool
	prior      ObjectHeader
	hasPrior   bool // prior has a location
	hadObject  bool // prior has a subgroup and a priority
}

// Objects returns the codec for the objects that follow h. order matters only for a fetch.
func (d *Draft) Objects(h *StreamHeader, order GroupOrder) ObjectCodec {
	return ObjectCodec{draft: d, stream: *h, descending: order == Descending}
}

// Append appends o's header. Objects must come in the stream's order.
func (c *ObjectCodec) Append(b []byte, o *ObjectHeader) []byte {
	w := writer{draft: c.draft, b: b}
	if c.stream.Kind == FetchStream {
		c.writeFetched(&w, o)
	} else {
		if c.hasPrior {
			w.int(o.Object - c.prior.Object - 1)
		} else {
			w.int(o.Object)
		}
		if c.stream.HasProperties {
			w.string(c.draft.encodeProperties(o.Properties))
		}
		w.int(o.Size)
		if o.Size == 0 {
			w.int(uint64(o.Status))
		}
	}
	if o.Status == EndOfRange {
		c.prior.Location, c.hasPrior = o.Location, true
	} else {
		c.prior, c.hasPrior, c.hadObject = *o, true, true
	}
	return w.b
}

func (c *ObjectCodec) writeFetched(w *writer, o *ObjectHeader) {
	if o.Status == EndOfRange {
		w.int(fetchEndOfUnknown)
		w.location(o.Location)
		w.int(0)
		return
	}
	newGroup := !c.hasPrior || o.Group != c.prior.Group
	flags := bitIf(o.Subgroup != 0, fetchSubgroupMode) | bitIf(newGroup, fetchGroupID) |
		bitIf(newGroup || o.Object != c.prior.Object+1, fetchObjectID) |
		bitIf(!c.hadObject || o.Priority != c.prior.Priority, fetchPriority) | bitIf(o.Properties != "", fetchProperties)
	w.int(flags)
	switch {
	case !c.hasPrior, newGroup && c.draft.is16:
		w.int(o.Group)
	case newGroup && c.descending:
		w.int(c.prior.Group - o.Group - 1)
	case newGroup:
		w.int(o.Group - c.prior.Group - 1)
	}
	if o.Subgroup != 0 {
		w.int(o.Subgroup)
	}
	if newGroup || flags&fetchObjectID != 0 && c.draft.is16 {
		w.int(o.Object)
	} else if flags&fetchObjectID != 0 {
		w.int(o.Object - c.prior.Object)
	}
	if flags&fetchPriority != 0 {
		w.byte(o.Priority)
	}
	if o.Properties != "" {
		w.string(c.draft.encodeProperties(o.Properties))
	}
	w.int(o.Size)
}

// Parse parses the object header at the start of b and returns its size,
// which is 0 while it is incomplete.
func (c *ObjectCodec) Parse(b []byte) (ObjectHeader, int, *Error) {
	r := reader{draft: c.draft, rest: b}
	var o ObjectHeader
	if c.stream.Kind == FetchStream {
		o = c.readFetched(&r)
	} else {
		o = c.readInSubgroup(&r)
	}
	if !r.ok() {
		return ObjectHeader{}, 0, r.err
	}
	c.prior, c.hasPrior, c.hadObject = o, true, c.hadObject || o.Status != EndOfRange
	return o, len(b) - len(r.rest), nil
}

func (c *ObjectCodec) readInSubgroup(r *reader) ObjectHeader {
	o := ObjectHeader{Location: Location{c.stream.Group, r.int()}, Subgroup: c.stream.Subgroup}
	if c.hasPrior {
		o.Object = r.sum(r.sum(c.prior.Object, 1, "object ID"), o.Object, "object ID")
		o.Subgroup = c.prior.Subgroup
	} else if c.stream.subgroupIsFirstObject {
		o.Subgroup = o.Object
	}
	if c.stream.HasProperties {
		o.Properties = r.objectProperties()
	}
	o.Size = r.int()
	if o.Size == 0 {
		o.Status = r.status(o.Properties)
	}
	return o
}

func (r *reader) status(properties Properties) Status {
	switch status := r.int(); {
	case status == uint64(Normal):
	case status != uint64(EndOfGroup) && status != uint64(EndOfTrack):
		r.violate("unknown object status")
	case properties != "":
		r.violate("properties on an object that marks an end")
	default:
		return Status(status)
	}
	return Normal
}

func (c *ObjectCodec) readFetched(r *reader) ObjectHeader {
	o := ObjectHeader{Location: c.prior.Location, Subgroup: c.prior.Subgroup, Priority: c.prior.Priority}
	flags := r.int()
	if flags == fetchEndOfMissing || flags == fetchEndOfUnknown {
		o.Location, o.Status = r.location(), EndOfRange
		if r.int() != 0 {
			r.violate("end of range has a payload")
		}
		return o
	}
	if flags&fetchDatagram != 0 {
		flags &^= fetchSubgroupMode
	}
	mode := flags & fetchSubgroupMode
	switch {
	case flags >= 0x80:
		r.violate("unknown fetch serialization flags")
	case !c.hasPrior && flags&(fetchGroupID|fetchObjectID) != fetchGroupID|fetchObjectID,
		!c.hadObject && (mode == 1 || mode == 2 || flags&fetchPriority == 0):
		r.violate("first fetched object refers to a prior one")
	}
	if flags&fetchGroupID != 0 {
		o.Group = c.readGroup(r)
	}
	switch mode {
	case 0:
		o.Subgroup = 0
	case 2:
		o.Subgroup = r.sum(o.Subgroup, 1, "subgroup ID")
	case 3:
		o.Subgroup = r.int()
	}
	switch {
	case flags&fetchObjectID == 0:
		o.Object = r.sum(o.Object, 1, "object ID")
	case flags&fetchGroupID == 0 && !c.draft.is16:
		o.Object = r.sum(o.Object, r.int(), "object ID")
	default:
		o.Object = r.int()
	}
	if flags&fetchPriority != 0 {
		o.Priority = r.byte()
	}
	if flags&fetchProperties != 0 {
		o.Properties = r.objectProperties()
	}
	o.Size = r.int()
	return o
}

func (c *ObjectCodec) readGroup(r *reader) uint64 {
	delta := r.int()
	switch {
	case !c.hasPrior, c.draft.is16: // which sends IDs, not deltas
		return delta
	case !c.descending:
		return r.sum(r.sum(c.prior.Group, 1, "group ID"), delta, "group ID")
	case delta >= c.prior.Group:
		r.violate("group ID falls below 0")
	}
	return c.prior.Group - delta - 1
}
