package main

import (
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/access"
)

func TestALinkCarriesATokenForItsBroadcast(t *testing.T) {
	now := time.Unix(time.Now().Unix(), 0)
	link, err := (&tokenCmd{Name: "a/b#c", TokenSecret: "s", Expires: time.Hour, URL: "https://example.com:4443/"}).text(now)
	token, isLink := strings.CutPrefix(link, "https://example.com:4443/watch/a/b%23c#token=")
	if grant, _ := access.New("s").Verify(token); !isLink || grant != (access.Grant{Broadcast: "a/b#c", Expires: now.Add(time.Hour)}) {
		t.Errorf("got %q for %+v, %v", link, grant, err)
	}
}

func TestATokenThatWouldBeOfNoUseIsNotMade(t *testing.T) {
	for cause, c := range map[string]tokenCmd{
		"--token-secret":     {Name: "a", Expires: time.Hour},
		"name the broadcast": {TokenSecret: "s", Expires: time.Hour},
		"--expires":          {Name: "a", TokenSecret: "s"},
		"--url":              {Name: "a", TokenSecret: "s", Expires: time.Hour, URL: "example.com:4443"},
	} {
		if _, err := c.text(time.Now()); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error with %q", err, cause)
		}
	}
}
