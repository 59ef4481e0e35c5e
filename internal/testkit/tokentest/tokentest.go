// Package tokentest makes the tokens with which tests try a server's access control.
package tokentest

import (
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/internal/moqt/wire"
)

// Secret is what the server under test must have.
const Secret = "0123456789abcdef0123456789abcdef"

func sign(secret string, g access.Grant, lasts time.Duration) string {
	g.Expires = time.Now().Add(lasts)
	token, err := access.New(secret).Sign(g)
	if err != nil {
		panic(err)
	}
	return token
}

// Viewer returns a token to watch one broadcast.
func Viewer(broadcast string, lasts time.Duration) string {
	return sign(Secret, access.Grant{Broadcast: broadcast}, lasts)
}

// Operator returns an operator's token, which is valid for an hour.
func Operator() string { return sign(Secret, access.Grant{Operator: true}, time.Hour) }

// A Holder asks for the broadcast "live" with one kind of token.
type Holder struct {
	Name, Token string
	// Refusal and Code are the answer to a MOQT request. Refusal is nil if the request is allowed.
	Refusal *access.Refusal
	Code    wire.RequestCode
	// API, Metrics and Licence are the HTTP statuses of those routes.
	API, Metrics, Licence int
}

// Holders returns a holder of each kind of token.
func Holders() []Holder {
	return []Holder{
		{"no token", "", access.Missing, 0x1, 401, 401, 401},
		{"expired", Viewer("live", -time.Second), access.Expired, 0x5, 401, 401, 401},
		{"wrongly signed", sign("another secret", access.Grant{Broadcast: "live", Operator: true}, time.Hour), access.Invalid, 0x4, 401, 401, 401},
		{"another broadcast's", Viewer("other", time.Hour), access.Elsewhere, 0x1, 200, 403, 403},
		{"an operator's", Operator(), access.Elsewhere, 0x1, 200, 200, 403},
		{"the broadcast's", Viewer("live", time.Hour), nil, 0, 200, 403, 200},
	}
}

// WantNotLogged fails if a log has the signature of any holder's token.
func WantNotLogged(t testing.TB, log interface{ With(text string) []string }, holders []Holder) {
	t.Helper()
	for _, h := range holders {
		signature := h.Token[strings.LastIndex(h.Token, ".")+1:]
		if lines := log.With(signature); signature != "" && len(lines) > 0 {
			t.Errorf("the log has the token %q: %q", h.Name, lines)
		}
	}
}
