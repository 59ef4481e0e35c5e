// Package textenc turns a JSON or XML document, as editors and shells save
// it, into plain UTF-8, and reads the base64 in it however that is spelled.
package textenc

import (
	"bytes"
	"encoding/binary"
	"errors"
	"unicode/utf16"
)

// ToUTF8 drops a byte-order mark and converts UTF-16. Without a mark, UTF-16
// is known by the zero byte in its first character, which both formats keep in
// ASCII. Anything else is returned as it is.
func ToUTF8(document []byte) ([]byte, error) {
	if len(document) < 2 {
		return document, nil
	}
	var order binary.ByteOrder
	switch first, second := document[0], document[1]; {
	case first == 0 && second == 0, bytes.HasPrefix(document[2:], []byte{0, 0}):
		return nil, errors.New("the text is UTF-32 or binary; save it as UTF-8")
	case first == 0xfe && second == 0xff, first == 0:
		order = binary.BigEndian
	case first == 0xff && second == 0xfe, second == 0:
		order = binary.LittleEndian
	}
	if order != nil {
		if len(document)%2 != 0 {
			return nil, errors.New("the UTF-16 text ends in the middle of a character")
		}
		units := make([]uint16, len(document)/2)
		for i := range units {
			units[i] = order.Uint16(document[2*i:])
		}
		document = []byte(string(utf16.Decode(units)))
	}
	return bytes.TrimLeft(document, "\ufeff"), nil
}
