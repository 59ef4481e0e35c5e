// Package wire converts between MOQT's messages and data streams and their
// bytes. The types are the model; a Draft is one dialect of it.
//
// It is linked into the WASM, so it imports only light standard packages.
package wire

import "github.com/playahead/playahead/internal/parse/varint"

// A Draft is one revision of MOQT's wire format.
type Draft struct {
	// Protocol is the name that WebTransport, or ALPN on native QUIC, negotiates.
	Protocol string

	appendInt func([]byte, uint64) []byte
	readInt   func([]byte) (uint64, int)
	is16      bool
}

// The drafts of draft-ietf-moq-transport that we speak.
var (
	Draft18 = &Draft{Protocol: "moqt-18", appendInt: varint.Append64, readInt: varint.Read64}
	Draft16 = &Draft{Protocol: "moqt-16", appendInt: varint.AppendQUIC, readInt: varint.ReadQUIC, is16: true}
)

// Protocols lists the drafts we speak, most preferred first.
func Protocols() []string { return []string{Draft18.Protocol, Draft16.Protocol} }

// DraftFor returns the draft of a negotiated protocol, or nil if we do not
// speak it. A browser that negotiates none gets draft 18.
func DraftFor(protocol string) *Draft {
	switch protocol {
	case "", Draft18.Protocol:
		return Draft18
	case Draft16.Protocol:
		return Draft16
	}
	return nil
}

// QUICVarints reports whether the draft's varint, which LOCMAF 0.2 shares, is QUIC's.
func (d *Draft) QUICVarints() bool { return d.is16 }
