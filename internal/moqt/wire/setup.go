package wire

const (
	optionPath           = 0x01
	optionRequestLimit   = 0x02 // draft 16 only
	optionToken          = 0x03
	optionTokenCache     = 0x04
	optionAuthority      = 0x05
	optionImplementation = 0x07
	optionFeedback       = 0xa2 // MMF has no assigned type; this is the one in use
	// optionPadding is our own extension to draft 16, named after the stream type that it allows.
	optionPadding = streamPadding
)

// Setup opens the control stream.
type Setup struct {
	Path, Authority *string // native QUIC only
	Tokens          []Token
	TokenCacheSize  uint64
	Implementation  string
	// Feedback is the MMF capability bitmap; 0 leaves the option out.
	Feedback uint64
	// Padding asks for padding streams in draft 16. Draft 18 always allows them.
	Padding bool

	// For draft 16 only; the session fills them in.
	FromServer   bool
	RequestLimit *uint64
}

func (m *Setup) write(w *writer) uint64 {
	list, is16 := writer{draft: w.draft}, w.draft.is16
	if m.Path != nil {
		list.key(optionPath)
		list.string(*m.Path)
	}
	if is16 {
		list.number(optionRequestLimit, m.RequestLimit)
	}
	for _, t := range m.Tokens {
		list.key(optionToken)
		list.token(t)
	}
	if m.TokenCacheSize != 0 {
		list.number(optionTokenCache, &m.TokenCacheSize)
	}
	if m.Authority != nil {
		list.key(optionAuthority)
		list.string(*m.Authority)
	}
	if m.Implementation != "" {
		list.key(optionImplementation)
		list.string(m.Implementation)
	}
	if m.Feedback != 0 {
		list.number(optionFeedback, &m.Feedback)
	}
	if !is16 {
		w.b = append(w.b, list.b...)
		return typeSetup
	}
	if m.Padding {
		list.key(optionPadding)
		list.int(1)
	}
	w.counted(&list)
	if m.FromServer {
		return typeServerSetup
	}
	return typeClientSetup
}

func (m *Setup) read(r *reader) {
	is16 := r.draft.is16
	var count uint64
	if is16 {
		count = r.int()
	}
	r.pairs(func(typ, number uint64, bytes []byte) {
		count--
		switch typ {
		case optionPath:
			m.Path = new(string(bytes))
		case optionRequestLimit:
			if is16 {
				m.RequestLimit = &number
			}
		case optionToken:
			m.Tokens = r.addToken(m.Tokens, bytes, true)
		case optionTokenCache:
			m.TokenCacheSize = number
		case optionAuthority:
			m.Authority = new(string(bytes))
		case optionImplementation:
			m.Implementation = string(bytes)
		case optionFeedback:
			m.Feedback = number
		case optionPadding:
			m.Padding = is16 && number == 1
		}
	})
	if is16 && count != 0 {
		r.violate("SETUP does not have its number of parameters")
	}
}
