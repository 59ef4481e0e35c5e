// Package wire converts between MOQT's messages and data streams and their
// bytes. The types are the model; a Draft is one dialect of it.
//
// It is linked into the WASM, so it imports only light standard packages.
package wire

import "github.com/playahead/playahead/internal/varint"

// A Draft is one revision of MOQT's wire format.
type Draft struct {
	// Protocol is the name that WebTransport negotiates.
	Protocol string

	appendInt func([]byte, uint64) []byte
	readInt   func([]byte) (uint64, int)
}

// Draft18 is draft-ietf-moq-transport-18.
var Draft18 = &Draft{Protocol: "moqt-18", appendInt: varint.Append64, readInt: varint.Read64}

// Protocols lists the drafts we speak, most preferred first.
func Protocols() []string { return []string{Draft18.Protocol} }

// DraftFor returns the draft of a negotiated protocol, or nil if we do not
// speak it. A browser that negotiates none gets draft 18.
func DraftFor(protocol string) *Draft {
	if protocol == "" || protocol == Draft18.Protocol {
		return Draft18
	}
	return nil
}
