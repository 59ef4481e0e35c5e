// Package access signs and checks the tokens that let people watch a broadcast
// or read the API, and decides who may publish. A token is a JWT signed with
// HS256. No error of this package quotes any part of a token, so every error is
// safe to log and to send.
package access

import (
	"errors"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	// SafeSecretLength is the fewest bytes that RFC 7518 allows in an HS256 key.
	SafeSecretLength = 32

	maxTokenLength = 4096
	operatorScope  = "operator"
)

// A Grant is what a token allows.
type Grant struct {
	// Broadcast may be watched, and its entries in the API read. Empty for none.
	Broadcast string
	// Operator opens the whole API and the metrics, and no media.
	Operator bool
	Expires  time.Time
}

// Watches reports whether the grant covers a broadcast's media and keys.
func (g Grant) Watches(broadcast string) bool { return g.Broadcast != "" && g.Broadcast == broadcast }

// Sees reports whether the grant covers a broadcast's entries in the API.
func (g Grant) Sees(broadcast string) bool { return g.Operator || g.Watches(broadcast) }

type claims struct {
	Broadcast string `json:"broadcast,omitempty"`
	Scope     string `json:"scope,omitempty"`
	jwt.RegisteredClaims
}

// An Authority holds the secret. It is safe for concurrent use.
type Authority struct {
	// secret is a function so that printing an Authority cannot show it.
	secret func() []byte
	parser *jwt.Parser
}

// New returns the authority for a secret, or nil for an empty one.
func New(secret string) *Authority {
	if secret == "" {
		return nil
	}
	return &Authority{
		secret: func() []byte { return []byte(secret) },
		parser: jwt.NewParser(jwt.WithValidMethods([]string{jwt.SigningMethodHS256.Alg()}), jwt.WithExpirationRequired(), jwt.WithStrictDecoding()),
	}
}

// Sign returns a token for a grant. Its expiry is rounded down to a second.
func (a *Authority) Sign(g Grant) (string, error) {
	c := claims{Broadcast: g.Broadcast}
	c.ExpiresAt = jwt.NewNumericDate(g.Expires)
	if g.Operator {
		c.Scope = operatorScope
	}
	return jwt.NewWithClaims(jwt.SigningMethodHS256, c).SignedString(a.secret())
}

// Verify returns what a token allows now, or why it allows nothing.
func (a *Authority) Verify(token string) (Grant, *Refusal) {
	if token == "" {
		return Grant{}, Missing
	}
	if len(token) > maxTokenLength {
		return Grant{}, Invalid
	}
	var c claims
	// The parser looks at the times only once the signature has proved right.
	_, err := a.parser.ParseWithClaims(token, &c, func(*jwt.Token) (any, error) { return a.secret(), nil })
	switch {
	case errors.Is(err, jwt.ErrTokenExpired):
		return Grant{}, Expired
	case errors.Is(err, jwt.ErrTokenNotValidYet):
		return Grant{}, Early
	case errors.Is(err, jwt.ErrTokenRequiredClaimMissing), err == nil && c.Broadcast == "" && c.Scope != operatorScope:
		return Grant{}, Incomplete
	case err != nil:
		return Grant{}, Invalid
	}
	return Grant{Broadcast: c.Broadcast, Operator: c.Scope == operatorScope, Expires: c.ExpiresAt.Time}, nil
}
