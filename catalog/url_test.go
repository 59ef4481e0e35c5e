package catalog

import (
	"net/url"
	"reflect"
	"strings"
	"testing"
)

var urls = map[string]URL{
	"moqt://example.com/a%20b?k=1&l=2#msf:customer-live-123--catalog": {
		Host: "example.com", Path: "/a%20b?k=1&l=2", Namespace: []string{"customer", "live", "123"}, Track: "catalog",
	},
	"moqt://[::1]:4443#msf:example.2enet-caf.c3.a9--a.2db&connection=q&location-range=1.2-3&location-range=9": {
		Host: "[::1]:4443", Namespace: []string{"example.net", "café"}, Track: "a-b",
		Params: url.Values{"connection": {"q"}, "location-range": {"1.2-3", "9"}},
	},
	"moqt://h#msf:--t": {Host: "h", Track: "t"},
}

func TestURLsParseAndFormat(t *testing.T) {
	for text, want := range urls {
		if got, err := ParseURL(text); err != nil || !reflect.DeepEqual(*got, want) || want.String() != text {
			t.Errorf("%s parsed to %#v, %v; formatted as %s", text, got, err, &want)
		}
	}
}

func TestURLKeepsBase64TokensAndDefaultsThePort(t *testing.T) {
	u, err := ParseURL(" MOQT://[::1]#msf:a--b&c4m=a+b/c==\n")
	if err != nil || u.Params.Get("c4m") != "a+b/c==" || u.Address() != "[::1]:443" {
		t.Errorf("got %#v, %v", u, err)
	}
}

func TestBadURLsNameTheCauseButNoToken(t *testing.T) {
	for text, want := range map[string]string{
		"https://h#msf:a--b":                              "moqt://",
		"moqt:///x#msf:a--b":                              "host",
		"moqt://h:99999#msf:a--b":                         "port",
		"moqt://h:x/?t=SECRET#msf:a--b":                   "port",
		"moqt://u:SECRET@h#msf:a--b":                      "user name",
		"moqt://h?t=SECRET":                               "#msf:",
		"moqt://h#msf:a-b":                                "joined by --",
		"moqt://h#msf:-a--b":                              "empty",
		"moqt://h#msf:a--b-c":                             ".2d",
		"moqt://h#msf:a.2D--b":                            "lower-case",
		"moqt://h#msf:.61--b":                             "stand as they are",
		"moqt://h#msf:a--b.2":                             "two lower-case hex digits",
		"moqt://h#msf:a--b&SECRET":                        "NAME=VALUE",
		"moqt://h#msf:a--b&connection=tcp":                "connection",
		"moqt://h#msf:a--b&mediatime-range=":              "mediatime-range",
		"moqt://h#msf:" + strings.Repeat("a-", 33) + "-b": "32 fields",
		"moqt://h#msf:a--" + strings.Repeat("b", 4096):    "4096 bytes",
	} {
		_, err := ParseURL(text)
		wantError(t, err, want)
		if err != nil && strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%v quotes the token", err)
		}
	}
}

func TestVariablesComeFromTheFragment(t *testing.T) {
	c := mustParse(t, edited(t, "Caméra", "100% %other%"))
	resolved, err := c.Resolve(&URL{Params: url.Values{"token": {"bob@x-1"}}})
	if err != nil {
		t.Fatal(err)
	}
	wantJSON(t, resolved, strings.NewReplacer("Caméra", "100% %other%", "%token%", "bob@x-1").Replace(sample))
	_, err = c.Resolve(&URL{Params: url.Values{"token": {`","x":"`}}})
	wantError(t, err, `variable "token"`)
}

func FuzzParseURL(f *testing.F) {
	for text := range urls {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		first, err := ParseURL(text)
		if err != nil {
			return
		}
		if second, err := ParseURL(first.String()); !reflect.DeepEqual(first, second) {
			t.Errorf("%#v became %#v, %v", first, second, err)
		}
	})
}
