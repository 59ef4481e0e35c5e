package protect

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"github.com/Eyevinn/mp4ff/mp4"
)

// blockSize is the size of an AES block, and of a key, a key ID and an IV.
const blockSize = 16

// keyID is a KID. It is public.
type keyID [blockSize]byte

// String gives the ID as a UUID.
func (id keyID) String() string { return mp4.UUID(id[:]).String() }

// Key is a content key with its ID. Printing or marshalling a Key, or a value
// that contains a Key, never shows the secret.
type Key struct {
	id keyID
	// secret is a function because reflection, and so fmt, slog and encoding/json,
	// cannot look inside a function. It is nil where only the ID is known.
	secret func() []byte
}

// ParseKey reads KID:KEY, each 32 hex digits, with or without a UUID's hyphens.
// Its errors quote none of the text.
func ParseKey(text string) (Key, error) {
	idText, secretText, _ := strings.Cut(text, ":")
	id, idOK := parseHex(idText)
	secret, secretOK := parseHex(secretText)
	if !idOK || !secretOK {
		return Key{}, errors.New("a content key must be KID:KEY, each 32 hex digits")
	}
	return newKey(id, secret[:])
}

// String names the key by its ID.
func (k Key) String() string { return "key " + k.id.String() }

// newKey takes a secret of blockSize bytes.
func newKey(id keyID, secret []byte) (Key, error) {
	if bytes.Equal(id[:], secret) {
		return Key{}, errors.New("a content key must differ from its KID, which every viewer sees")
	}
	return Key{id, func() []byte { return secret }}, nil
}

func randomKey() Key {
	secret := randomBytes(blockSize)
	return Key{keyID(randomBytes(blockSize)), func() []byte { return secret }}
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	rand.Read(b) // never fails
	return b
}

func parseHex(text string) (value [blockSize]byte, ok bool) {
	text = strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x")
	b, err := hex.DecodeString(strings.ReplaceAll(text, "-", ""))
	copy(value[:], b)
	return value, err == nil && len(b) == blockSize
}

// contentKey is a key with its IV and DRM systems. It does not change once made.
type contentKey struct {
	Key
	// constantIV is for cbcs.
	constantIV []byte
	// scheme, unless empty, is the only scheme that the key may be used with.
	scheme  string
	systems []system
	// servedHere says that our ClearKey handler may give the key out.
	servedHere bool
}

// newClearKey prepares a key that viewers get from our ClearKey handler.
func newClearKey(key Key) *contentKey {
	return &contentKey{
		Key: key, constantIV: randomBytes(blockSize), servedHere: true,
		systems: []system{clearKeySystem(key.id, true)},
	}
}

func findKey(keys []*contentKey, id keyID) *contentKey {
	if i := slices.IndexFunc(keys, func(k *contentKey) bool { return k.id == id }); i >= 0 {
		return keys[i]
	}
	return nil
}
