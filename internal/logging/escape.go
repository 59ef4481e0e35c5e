// Package logging keeps what peers and files say from harming a log or a
// terminal: it escapes their text, and limits the warnings that they can repeat.
package logging

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Escape writes whatever could steer a terminal or forge a line as Go would
// quote it. Text that is safe to print comes back unchanged.
func Escape(text string) string {
	var safe strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if unicode.IsGraphic(r) && (r != utf8.RuneError || size > 1) {
			safe.WriteRune(r)
		} else {
			safe.WriteString(strings.Trim(strconv.Quote(text[:size]), `"`))
		}
		text = text[size:]
	}
	return safe.String()
}
