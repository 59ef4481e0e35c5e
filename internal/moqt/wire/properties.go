package wire

// Properties are Track or Object Properties, kept as the Key-Value-Pairs of
// draft 18, because a relay must pass them on unchanged. To and from draft 16
// only their varints are converted.
type Properties string

const (
	propertyTimeout         = 0x02
	propertySubgroupTimeout = 0x06
	propertyImmutable       = 0x0b
	propertyPriority        = 0x0e
	propertyGroupOrder      = 0x22
	propertyDynamicGroups   = 0x30
	firstMandatory          = 0x4000
	lastMandatory           = 0x7fff
)

// HasMandatory reports whether p holds a Mandatory Track Property. We
// understand none, so such a track must not be processed.
func (d *Draft) HasMandatory(p Properties) (found bool) {
	if d.is16 {
		return false // it has no such range
	}
	r := reader{draft: d, rest: []byte(p)}
	r.eachProperty(true, func(typ, _ uint64) {
		found = found || firstMandatory <= typ && typ <= lastMandatory
	})
	return found
}

// Timeouts returns a track's delivery timeouts in milliseconds, 0 for none.
func (p Properties) Timeouts() (object, subgroup uint64) {
	r := reader{draft: Draft18, rest: []byte(p)}
	r.eachProperty(true, func(typ, number uint64) {
		switch typ {
		case propertyTimeout:
			object = number
		case propertySubgroupTimeout:
			subgroup = number
		}
	})
	return object, subgroup
}

// eachProperty visits the properties, those inside Immutable Properties too.
func (r *reader) eachProperty(outermost bool, visit func(typ, number uint64)) {
	r.pairs(func(typ, number uint64, bytes []byte) {
		if typ == propertyImmutable && outermost {
			r.within(bytes, KeyValueFormattingError, "immutable properties", func(r *reader) { r.eachProperty(false, visit) })
		}
		visit(typ, number)
	})
}

// trackProperties reads and checks the rest of a message.
func (r *reader) trackProperties() Properties {
	b := r.rest
	r.eachProperty(true, func(typ, number uint64) {
		switch {
		case typ == propertyTimeout && number == 0 && r.draft.is16:
			r.violate("DELIVERY_TIMEOUT is 0")
		case typ == propertyGroupOrder:
			r.order(number)
		case typ == propertyPriority && number > 255:
			r.violate("publisher priority is above 255")
		case typ == propertyDynamicGroups && number > 1:
			r.violate("DYNAMIC_GROUPS is neither 0 nor 1")
		}
	})
	return Properties(recode(b, r.draft, Draft18, true, true))
}

// objectProperties reads and checks a length-prefixed block.
func (r *reader) objectProperties() Properties {
	b := r.prefixed(maxValueLength, "object properties")
	if len(b) > 0 {
		r.within(b, ProtocolViolation, "object properties", func(r *reader) { r.eachProperty(true, func(_, _ uint64) {}) })
	}
	return Properties(recode(b, r.draft, Draft18, false, true))
}

func (w *writer) trackProperties(p Properties) {
	w.b = append(w.b, recode([]byte(p), Draft18, w.draft, true, true)...)
}

func (d *Draft) encodeProperties(p Properties) string {
	return string(recode([]byte(p), Draft18, d, false, true))
}

// recode converts well-formed Key-Value-Pairs from one draft's varints to another's.
func recode(b []byte, from, to *Draft, ofTrack, outermost bool) []byte {
	if from == to || len(b) == 0 {
		return b
	}
	r, w := reader{draft: from, rest: b}, writer{draft: to}
	r.pairs(func(typ, number uint64, bytes []byte) {
		if ofTrack && typ == propertyTimeout && number == 0 {
			return // 0 means no timeout in draft 18, but is a protocol violation in draft 16
		}
		w.key(typ)
		switch {
		case typ%2 == 0:
			w.int(number)
		case typ == propertyImmutable && outermost:
			w.string(string(recode(bytes, from, to, ofTrack, false)))
		default:
			w.string(string(bytes))
		}
	})
	return w.b
}
