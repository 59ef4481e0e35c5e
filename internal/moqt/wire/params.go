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

// The scopes. Those of REQUEST_OK depend on what it answers, so the session checks them.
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

// Allowed reports whether every parameter may appear in one of the scopes.
func (p *Params) Allowed(in Scope) bool {
	const subscriber = inSubscribe | InPublishOK | inUpdate
	for _, rule := range [...]struct {
		present bool
		scope   Scope
	}{
		{p.ObjectTimeout != nil || p.SubgroupTimeout != nil || p.Filter != nil || p.NewGroup != nil, subscriber},
		{p.Tokens != nil, inSubscribe | inPublish | inFetch | inUpdate | inOtherRequest | inSubscribeTracks},
		{p.RendezvousTimeout != nil, inSubscribe},
		{p.Expires != nil, inSubscribeOK | inPublish | InPublishOK | InUpdateOK},
		{p.Largest != nil, inSubscribeOK | inPublish | InUpdateOK | InTrackStatusOK},
		{p.FillTimeout != nil, inFetch},
		{p.Forward != nil, subscriber | inPublish | inSubscribeTracks},
		{p.Priority != nil, subscriber | inFetch},
		{p.Order != 0, inSubscribe | InPublishOK | inFetch},
		{p.Prefix != nil, inUpdate},
	} {
		if rule.present && rule.scope&in == 0 {
			return false
		}
	}
	return true
}

func (r *reader) params(in Scope) (p Params) {
	var typ uint64
	for i, count := uint64(0), r.int(); i < count && r.ok(); i++ {
		delta := r.int()
		if typ = r.sum(typ, delta, "parameter type"); i > 0 && delta == 0 && typ != paramToken {
			r.violate("parameter is repeated")
		}
		r.param(&p, typ)
	}
	if !p.Allowed(in) {
		r.violate("parameter is not allowed in this message")
	}
	return p
}

func (r *reader) param(p *Params, typ uint64) {
	switch typ {
	case paramObjectTimeout:
		p.ObjectTimeout = new(r.int())
	case paramToken:
		p.Tokens = append(p.Tokens, r.token(r.prefixed(maxValueLength, "token"), false))
	case paramRendezvousTimeout:
		p.RendezvousTimeout = new(r.int())
	case paramSubgroupTimeout:
		p.SubgroupTimeout = new(r.int())
	case paramExpires:
		p.Expires = new(r.int())
	case paramLargest:
		p.Largest = new(r.location())
	case paramFillTimeout:
		p.FillTimeout = new(r.int())
	case paramForward:
		p.Forward = new(r.flag("FORWARD"))
	case paramPriority:
		p.Priority = new(r.byte())
	case paramFilter:
		r.within(r.prefixed(maxValueLength, "filter"), ProtocolViolation, "filter", func(r *reader) { p.Filter = r.filter() })
	case paramOrder:
		p.Order = r.order(uint64(r.byte()))
	case paramNewGroup:
		p.NewGroup = new(r.int())
	case paramPrefix:
		p.Prefix = new(r.namespace())
	default:
		r.violate("unknown parameter")
	}
}

func (r *reader) flag(what string) bool {
	v := r.byte()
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
		f.Start = r.location()
		f.EndGroup = r.sum(f.Start.Group, r.int(), "end group")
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
		if f.Type == AbsoluteRange {
			w.int(f.EndGroup - f.Start.Group)
		}
	})
}

func (w *writer) params(p *Params) {
	list, count := writer{draft: w.draft}, uint64(0)
	has := func(typ uint64, present bool) bool {
		if present {
			list.key(typ)
			count++
		}
		return present
	}
	number := func(typ uint64, v *uint64) {
		if has(typ, v != nil) {
			list.int(*v)
		}
	}
	number(paramObjectTimeout, p.ObjectTimeout)
	for _, t := range p.Tokens {
		has(paramToken, true)
		list.token(t)
	}
	number(paramRendezvousTimeout, p.RendezvousTimeout)
	number(paramSubgroupTimeout, p.SubgroupTimeout)
	number(paramExpires, p.Expires)
	if has(paramLargest, p.Largest != nil) {
		list.location(*p.Largest)
	}
	number(paramFillTimeout, p.FillTimeout)
	if has(paramForward, p.Forward != nil) {
		list.flag(*p.Forward)
	}
	if has(paramPriority, p.Priority != nil) {
		list.byte(*p.Priority)
	}
	if has(paramFilter, p.Filter != nil) {
		list.filter(p.Filter)
	}
	if has(paramOrder, p.Order != 0) {
		list.byte(byte(p.Order))
	}
	number(paramNewGroup, p.NewGroup)
	if has(paramPrefix, p.Prefix != nil) {
		list.namespace(*p.Prefix)
	}
	w.int(count)
	w.b = append(w.b, list.b...)
}
