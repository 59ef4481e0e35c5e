package access

import (
	"cmp"
	"time"

	"github.com/playahead/playahead/internal/moqt/wire"
)

const (
	// tokenType is MOQT's token type for a format that both ends know by other means.
	tokenType = 0
	// maxTokens bounds the signatures that one request makes us check.
	maxTokens = 8
)

// Watch returns until when the tokens of a MOQT message let their holder watch
// a broadcast. One good token is enough; otherwise the refusal is that of the first token.
func (a *Authority) Watch(tokens []wire.Token, broadcast string) (until time.Time, refusal *Refusal) {
	return a.best(tokens, func(g Grant) bool { return g.Watches(broadcast) })
}

// WatchAny is Watch for a request that does not name its broadcast.
func (a *Authority) WatchAny(tokens []wire.Token) *Refusal {
	_, refusal := a.best(tokens, func(g Grant) bool { return g.Broadcast != "" })
	return refusal
}

func (a *Authority) best(tokens []wire.Token, covers func(Grant) bool) (until time.Time, refusal *Refusal) {
	for _, t := range tokens[:min(len(tokens), maxTokens)] {
		if t.Type != tokenType {
			continue
		}
		grant, fault := a.Verify(t.Value)
		if fault != nil || !covers(grant) {
			refusal = cmp.Or(refusal, fault, Elsewhere)
		} else if grant.Expires.After(until) {
			until = grant.Expires
		}
	}
	if until.IsZero() {
		return until, cmp.Or(refusal, Missing)
	}
	return until, nil
}
