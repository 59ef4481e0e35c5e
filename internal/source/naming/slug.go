package naming

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

var undecomposable = strings.NewReplacer("ß", "ss", "æ", "ae", "œ", "oe", "ø", "o", "ł", "l", "đ", "d", "þ", "th")

// Slug reduces text to at most 64 characters that need no escaping in a URL.
func Slug(text string) string {
	const longest = 64
	plain := strings.Map(func(r rune) rune {
		switch {
		case r >= 'a' && r <= 'z', r >= '0' && r <= '9', r == '_':
			return r
		case unicode.Is(unicode.Mn, r):
			return -1
		}
		return ' '
	}, undecomposable.Replace(strings.ToLower(norm.NFKD.String(text))))
	joined := strings.Join(strings.Fields(plain), "-")
	return strings.TrimRight(joined[:min(len(joined), longest)], "-")
}
