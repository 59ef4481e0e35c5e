package broadcast

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	maxNameLength = 256
	maxNameParts  = 32
)

// checkName accepts what works as a MOQT namespace and, escaped, as a URL's path.
func checkName(name string) error {
	parts := strings.Split(name, "/")
	switch {
	case len(name) > maxNameLength || len(parts) > maxNameParts:
		return fmt.Errorf("a broadcast's name has at most %d bytes and %d parts", maxNameLength, maxNameParts)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, breaksLine):
		return fmt.Errorf("the broadcast name %q is not printable text", name)
	case slices.ContainsFunc(parts, func(part string) bool { return part == "" || part[0] == '.' }):
		return fmt.Errorf("the broadcast name %q is empty, or has a part that is empty or starts with a dot", name)
	}
	return nil
}

// breaksLine reports whether r ends a line of text or changes its direction.
func breaksLine(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) || '\u202a' <= r && r <= '\u202e' || '\u2066' <= r && r <= '\u2069'
}
