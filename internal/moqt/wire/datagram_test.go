package wire

// No session reads datagrams. This codec is here so that draft 16's vectors of
// them test the readers and writers of fields, which streams share.

const (
	datagramProperties      = 0x01
	datagramEndOfGroup      = 0x02
	datagramObjectZero      = 0x04
	datagramDefaultPriority = 0x08
	datagramStatus          = 0x20
)

// A datagram is one object outside any stream.
type datagram struct {
	Alias uint64
	Location
	Priority   *uint8 // nil: the track's default
	EndOfGroup bool   // only with status Normal
	Status     Status
	Properties Properties
	Payload    []byte
}

// appendDatagram appends g.
func (d *Draft) appendDatagram(b []byte, g *datagram) []byte {
	w := writer{draft: d, b: b}
	w.int(bitIf(g.Properties != "", datagramProperties) | bitIf(g.EndOfGroup, datagramEndOfGroup) | bitIf(g.Object == 0, datagramObjectZero) |
		bitIf(g.Priority == nil, datagramDefaultPriority) | bitIf(g.Status != Normal, datagramStatus))
	w.int(g.Alias)
	w.int(g.Group)
	if g.Object != 0 {
		w.int(g.Object)
	}
	if g.Priority != nil {
		w.byte(*g.Priority)
	}
	if g.Properties != "" {
		w.string(d.encodeProperties(g.Properties))
	}
	if g.Status != Normal {
		w.int(uint64(g.Status))
	}
	return append(w.b, g.Payload...)
}

// parseDatagram parses a whole datagram. The payload is part of b.
func (d *Draft) parseDatagram(b []byte) (g datagram, _ *Error) {
	r := reader{draft: d}
	r.within(b, ProtocolViolation, "datagram", func(r *reader) {
		typ := r.int()
		if typ&^0x2f != 0 || typ&datagramStatus != 0 && typ&datagramEndOfGroup != 0 {
			r.violate("unknown datagram type")
		}
		g.Alias, g.Group, g.EndOfGroup = r.int(), r.int(), typ&datagramEndOfGroup != 0
		if typ&datagramObjectZero == 0 {
			g.Object = r.int()
		}
		if typ&datagramDefaultPriority == 0 {
			g.Priority = new(r.byte())
		}
		if typ&datagramProperties != 0 {
			g.Properties = r.objectProperties()
			if g.Properties == "" {
				r.violate("datagram announces properties and has none")
			}
		}
		if typ&datagramStatus != 0 {
			g.Status = r.status(g.Properties)
		} else if len(r.rest) > 0 {
			g.Payload, r.rest = r.rest, nil
		}
	})
	return g, r.err
}
