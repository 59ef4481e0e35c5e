package wire

// GroupOrder is the order of groups in a subscription or fetch; 0 if not given.
type GroupOrder uint8

// The group orders.
const (
	Ascending  GroupOrder = 1
	Descending GroupOrder = 2
)

// DefaultPriority applies where none is given. Lower numbers go first.
const DefaultPriority = 128

// FilterType selects where a subscription starts and ends.
type FilterType uint64

// The subscription filter types.
const (
	NextGroupStart FilterType = 1
	LargestObject  FilterType = 2
	AbsoluteStart  FilterType = 3
	AbsoluteRange  FilterType = 4
)

// A Filter is a Subscription Filter.
type Filter struct {
	Type     FilterType
	Start    Location // the absolute types only
	EndGroup uint64   // AbsoluteRange only; inclusive, and not before Start
}

// A Token is an authorization token, sent by value. We announce no token
// cache, so a peer may not use aliases.
type Token struct {
	Type  uint64
	Value string
}

// Params are a message's parameters. An absent one is nil, or 0 for Order.
// Times are in milliseconds.
type Params struct {
	ObjectTimeout     *uint64
	Tokens            []Token
	RendezvousTimeout *uint64
	SubgroupTimeout   *uint64
	Expires           *uint64
	Largest           *Location
	FillTimeout       *uint64
	Forward           *bool
	Priority          *uint8
	Filter            *Filter
	Order             GroupOrder
	NewGroup          *uint64
	Prefix            *Namespace
}

// A Scope is a kind of message, as far as it decides which parameters may appear.
type Scope uint16

// The scopes. The scope of a REQUEST_OK depends on the request that it answers, so the session checks it.
const (
	inSubscribe Scope = 1 << iota
	inSubscribeOK
	inPublish
	inFetch
	inUpdate
	inOtherRequest
	inSubscribeTracks
	InPublishOK
	InUpdateOK
	InTrackStatusOK
	InOtherReply
)

const (
	paramObjectTimeout     = 0x02
	paramToken             = 0x03
	paramRendezvousTimeout = 0x04
	paramSubgroupTimeout   = 0x06
	paramExpires           = 0x08
	paramLargest           = 0x09
	paramFillTimeout       = 0x0a
	paramForward           = 0x10
	paramPriority          = 0x20
	paramFilter            = 0x21
	paramOrder             = 0x22
	paramNewGroup          = 0x32
	paramPrefix            = 0x34
)

// Admit reports whether every parameter may appear in one of the scopes. Draft 16 says to ignore a misplaced
// parameter, so for that draft Admit removes it and reports true.
func (d *Draft) Admit(p *Params, in Scope) bool {
	const subscriber = inSubscribe | InPublishOK | inUpdate
	fits := true
	misplaced := func(present bool, scope Scope) bool {
		fits = fits && (!present || scope&in != 0)
		return scope&in == 0
	}
	if misplaced(p.ObjectTimeout != nil || p.SubgroupTimeout != nil || p.Filter != nil || p.NewGroup != nil, subscriber) {
		p.ObjectTimeout, p.Filter, p.NewGroup = nil, nil, nil
	}
	if misplaced(p.Tokens != nil, inSubscribe|inPublish|inFetch|inUpdate|inOtherRequest|inSubscribeTracks) {
		p.Tokens = nil
	}
	if misplaced(p.Expires != nil, inSubscribeOK|inPublish|InPublishOK|InUpdateOK) {
		p.Expires = nil
	}
	if misplaced(p.Largest != nil, inSubscribeOK|inPublish|InUpdateOK|InTrackStatusOK) {
		p.Largest = nil
	}
	if misplaced(p.Forward != nil, subscriber|inPublish|inSubscribeTracks) {
		p.Forward = nil
	}
	if misplaced(p.Priority != nil, subscriber|inFetch) {
		p.Priority = nil
	}
	if misplaced(p.Order != 0, inSubscribe|InPublishOK|inFetch) {
		p.Order = 0
	}
	misplaced(p.RendezvousTimeout != nil, inSubscribe)
	misplaced(p.FillTimeout != nil, inFetch)
	misplaced(p.Prefix != nil, inUpdate)
	return fits || d.is16
}

// knows reports whether the draft defines a parameter. Undefined parameters are not sent.
func (d *Draft) knows(param uint64) bool {
	return !d.is16 || param != paramRendezvousTimeout && param != paramSubgroupTimeout && param != paramFillTimeout && param != paramPrefix
}

func (r *reader) params(in Scope) (p Params) {
	var typ uint64
	for i, count := uint64(0), r.int(); i < count && r.ok(); i++ {
		delta := r.int()
		typ = r.sum(typ, delta, "parameter type")
		if i > 0 && delta == 0 && typ != paramToken {
			r.violate("parameter is repeated")
		}
		if !r.draft.knows(typ) {
			r.violate("unknown parameter")
		}
		r.param(&p, typ)
	}
	if !r.draft.Admit(&p, in) {
		r.violate("parameter is not allowed in this message")
	}
	return p
}

func (r *reader) param(p *Params, typ uint64) {
	switch typ {
	case paramObjectTimeout:
		p.ObjectTimeout = new(r.int())
		if *p.ObjectTimeout == 0 && r.draft.is16 {
			r.violate("DELIVERY_TIMEOUT is 0")
		}
	case paramToken:
		p.Tokens = r.addToken(p.Tokens, r.prefixed(maxValueLength, "token"), false)
	case paramRendezvousTimeout:
		p.RendezvousTimeout = new(r.int())
	case paramSubgroupTimeout:
		p.SubgroupTimeout = new(r.int())
	case paramExpires:
		p.Expires = new(r.int())
	case paramLargest:
		if !r.draft.is16 {
			p.Largest = new(r.location())
			break
		}
		r.within(r.prefixed(maxValueLength, "largest object"), KeyValueFormattingError, "largest object", func(r *reader) { p.Largest = new(r.location()) })
	case paramFillTimeout:
		p.FillTimeout = new(r.int())
	case paramForward:
		p.Forward = new(r.flag(r.small(), "FORWARD"))
	case paramPriority:
		p.Priority = new(r.small())
	case paramFilter:
		r.within(r.prefixed(maxValueLength, "filter"), ProtocolViolation, "filter", func(r *reader) { p.Filter = r.filter() })
	case paramOrder:
		// Draft 16 forbids 0 in one section, and in another makes it "no preference", as Shaka sends it.
		if v := r.small(); v != 0 || !r.draft.is16 {
			p.Order = r.order(uint64(v))
		}
	case paramNewGroup:
		p.NewGroup = new(r.int())
	case paramPrefix:
		p.Prefix = new(r.namespace())
	default:
		r.violate("unknown parameter")
	}
}

// small reads a parameter of 8 bits, which draft 16 sends as a varint.
func (r *reader) small() byte {
	if !r.draft.is16 {
		return r.byte()
	}
	v := r.int()
	if v > 255 {
		r.violate("parameter is above 255")
	}
	return byte(v)
}

func (r *reader) flag(v byte, what string) bool {
	if v > 1 {
		r.violate(what + " is neither 0 nor 1")
	}
	return v == 1
}

func (r *reader) order(v uint64) GroupOrder {
	if v != uint64(Ascending) && v != uint64(Descending) {
		r.violate("group order is neither ascending nor descending")
	}
	return GroupOrder(v)
}

func (r *reader) filter() *Filter {
	f := &Filter{Type: FilterType(r.int())}
	switch f.Type {
	case NextGroupStart, LargestObject:
	case AbsoluteStart:
		f.Start = r.location()
	case AbsoluteRange:
		f.Start, f.EndGroup = r.location(), r.int()
		if !r.draft.is16 {
			f.EndGroup = r.sum(f.Start.Group, f.EndGroup, "end group")
		} else if f.EndGroup < f.Start.Group {
			r.violate("filter ends before it starts")
		}
	default:
		r.violate("unknown filter type")
	}
	return f
}

const (
	tokenDelete = iota
	tokenRegister
	tokenUseAlias
	tokenUseValue
)

func (r *reader) addToken(tokens []Token, b []byte, inSetup bool) []Token {
	tokens = append(tokens, r.token(b, inSetup))
	size := 0
	for _, t := range tokens {
		size += len(t.Value)
	}
	if len(tokens) > maxTokens || size > maxTokenBytes {
		r.violate("a message has more than 32 tokens, or more than 16 KiB of them")
	}
	return tokens
}

func (r *reader) token(b []byte, inSetup bool) (t Token) {
	r.within(b, KeyValueFormattingError, "token", func(r *reader) {
		switch kind := r.int(); {
		case kind == tokenUseValue:
		case kind == tokenRegister && inSetup:
			r.int() // an alias that does not fit the cache: the draft says to use the value
		case kind == tokenRegister:
			r.fail(AuthTokenCacheOverflow, "token aliases are not offered")
		case kind != tokenDelete && kind != tokenUseAlias:
			r.fail(KeyValueFormattingError, "unknown token alias type")
		case inSetup:
			r.violate("token alias used in SETUP")
		default:
			r.fail(UnknownAuthTokenAlias, "token alias was never registered")
		}
		t.Type = r.int()
		t.Value, r.rest = string(r.rest), nil
	})
	return t
}

func (w *writer) token(t Token) {
	w.nested(func(w *writer) {
		w.int(tokenUseValue)
		w.int(t.Type)
		w.b = append(w.b, t.Value...)
	})
}

func (w *writer) filter(f *Filter) {
	w.nested(func(w *writer) {
		w.int(uint64(f.Type))
		if f.Type == AbsoluteStart || f.Type == AbsoluteRange {
			w.location(f.Start)
		}
		if f.Type == AbsoluteRange && w.draft.is16 {
			w.int(f.EndGroup)
		} else if f.Type == AbsoluteRange {
			w.int(f.EndGroup - f.Start.Group)
		}
	})
}

func (w *writer) params(p *Params) {
	list, is16 := writer{draft: w.draft}, w.draft.is16
	has := func(typ uint64, present bool) bool {
		present = present && w.draft.knows(typ)
		if present {
			list.key(typ)
		}
		return present
	}
	number := func(typ uint64, v *uint64) {
		if has(typ, v != nil) {
			list.int(*v)
		}
	}
	small := func(v byte) {
		if is16 {
			list.int(uint64(v))
		} else {
			list.byte(v)
		}
	}
	if p.ObjectTimeout != nil && (*p.ObjectTimeout > 0 || !is16) { // draft 16 cannot say "none"
		number(paramObjectTimeout, p.ObjectTimeout)
	}
	for _, t := range p.Tokens {
		list.key(paramToken)
		list.token(t)
	}
	number(paramRendezvousTimeout, p.RendezvousTimeout)
	number(paramSubgroupTimeout, p.SubgroupTimeout)
	number(paramExpires, p.Expires)
	switch {
	case !has(paramLargest, p.Largest != nil):
	case is16:
		list.nested(func(w *writer) { w.location(*p.Largest) })
	default:
		list.location(*p.Largest)
	}
	number(paramFillTimeout, p.FillTimeout)
	if has(paramForward, p.Forward != nil) {
		list.flag(*p.Forward)
	}
	if has(paramPriority, p.Priority != nil) {
		small(*p.Priority)
	}
	if has(paramFilter, p.Filter != nil) {
		list.filter(p.Filter)
	}
	if has(paramOrder, p.Order != 0) {
		small(byte(p.Order))
	}
	number(paramNewGroup, p.NewGroup)
	if has(paramPrefix, p.Prefix != nil) {
		list.namespace(*p.Prefix)
	}
	w.counted(&list)
}
