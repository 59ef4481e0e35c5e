package textenc

import (
	"encoding/base64"
	"strings"
)

var toStandardAlphabet = strings.NewReplacer("-", "+", "_", "/")

// DecodeBase64 decodes base64 in either alphabet, with or without padding,
// and with white space anywhere. Its error never quotes the text.
func DecodeBase64(text string) ([]byte, error) {
	text = strings.TrimRight(strings.Join(strings.Fields(text), ""), "=")
	return base64.RawStdEncoding.DecodeString(toStandardAlphabet.Replace(text))
}
