package access

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/playahead/playahead/internal/moqt/wire"
)

const secret = "0123456789abcdef0123456789abcdef"

func signed(t testing.TB, method jwt.SigningMethod, key any, claims jwt.MapClaims) string {
	t.Helper()
	token, err := jwt.NewWithClaims(method, claims).SignedString(key)
	if err != nil {
		t.Fatal(err)
	}
	return token
}

func TestOnlyAWholeHS256TokenWithAnExpiryPasses(t *testing.T) {
	later, earlier := time.Now().Add(time.Hour).Unix(), time.Now().Add(-time.Hour).Unix()
	ours := func(c jwt.MapClaims) string { return signed(t, jwt.SigningMethodHS256, []byte(secret), c) }
	good := jwt.MapClaims{"broadcast": "a", "exp": later}
	for name, c := range map[string]struct {
		token string
		want  *Refusal
	}{
		"made by another program":   {ours(jwt.MapClaims{"broadcast": "a", "exp": later, "sub": "x", "iat": later}), nil},
		"none":                      {"", Missing},
		"expired":                   {ours(jwt.MapClaims{"broadcast": "a", "exp": earlier}), Expired},
		"not valid yet":             {ours(jwt.MapClaims{"broadcast": "a", "exp": later, "nbf": later}), Early},
		"no expiry":                 {ours(jwt.MapClaims{"broadcast": "a"}), Incomplete},
		"no scope":                  {ours(jwt.MapClaims{"exp": later, "scope": "admin"}), Incomplete},
		"a list of broadcasts":      {ours(jwt.MapClaims{"broadcast": []string{"a"}, "exp": later}), Invalid},
		"too long":                  {ours(jwt.MapClaims{"broadcast": strings.Repeat("a", maxTokenLength), "exp": later}), Invalid},
		"cut short":                 {ours(good)[:len(ours(good))-1], Invalid},
		"another secret":            {signed(t, jwt.SigningMethodHS256, []byte("other"), good), Invalid},
		"another secret, expired":   {signed(t, jwt.SigningMethodHS256, []byte("other"), jwt.MapClaims{"broadcast": "a", "exp": earlier}), Invalid},
		"our secret, but HS512":     {signed(t, jwt.SigningMethodHS512, []byte(secret), good), Invalid},
		"the algorithm called none": {signed(t, jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, good), Invalid},
	} {
		if grant, got := New(secret).Verify(c.token); got != c.want || grant.Watches("a") != (c.want == nil) {
			t.Errorf("%s: got %+v and %v, want %v", name, grant, got, c.want)
		}
	}
}

func TestATokenCarriesItsGrant(t *testing.T) {
	a, expires := New(secret), time.Unix(time.Now().Unix()+60, 0)
	for _, want := range []Grant{{"a/b é", false, expires}, {"", true, expires}, {"a", true, expires}} {
		token, err := a.Sign(want)
		if got, refusal := a.Verify(token); err != nil || refusal != nil || got != want {
			t.Errorf("got %+v, %v, %v; want %+v", got, err, refusal, want)
		}
	}
}

func TestAGrantCoversOneNameExactly(t *testing.T) {
	viewer, operator := Grant{Broadcast: "a/b"}, Grant{Operator: true}
	for _, other := range []string{"", "a", "a/", "a/b/c", "A/B"} {
		if viewer.Sees(other) || operator.Watches(other) || !operator.Sees(other) {
			t.Errorf("wrong answer for %q", other)
		}
	}
}

func TestTheLongestLastingOfSeveralTokensCounts(t *testing.T) {
	a, now := New(secret), time.Unix(time.Now().Unix(), 0)
	token := func(broadcast string, lasts time.Duration) wire.Token {
		text, _ := a.Sign(Grant{Broadcast: broadcast, Expires: now.Add(lasts)})
		return wire.Token{Value: text}
	}
	foreign := wire.Token{Type: 1, Value: token("a", 9*time.Hour).Value}
	tokens := []wire.Token{foreign, token("a", -time.Hour), token("b", 5*time.Hour), token("a", 2*time.Hour), token("a", time.Hour)}
	if until, refusal := a.Watch(tokens, "a"); refusal != nil || !until.Equal(now.Add(2*time.Hour)) {
		t.Errorf("got %v, %v", until, refusal)
	}
	if _, refusal := a.Watch(tokens[:3], "a"); refusal != Expired {
		t.Errorf("without a good token: %v", refusal)
	}
	if _, refusal := a.Watch(append(make([]wire.Token, maxTokens), tokens[3]), "a"); refusal == nil {
		t.Error("a token beyond the limit was checked")
	}
}

func TestPrintingAnAuthorityHidesItsSecret(t *testing.T) {
	if text := fmt.Sprintf("%+v %#v", New(secret), New(secret)); strings.Contains(text, secret) {
		t.Error(text)
	}
}
