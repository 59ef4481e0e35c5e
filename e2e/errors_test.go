package e2e

import (
	"os/exec"
	"strings"
	"testing"
)

const tokenSecret = "0123456789abcdef0123456789abcdef"

func demoToken(t *testing.T, expires string) string {
	t.Helper()
	token, err := exec.Command(binary, "token", "--token-secret", tokenSecret, "--expires", expires, "demo").Output()
	check(t, err)
	return strings.TrimSpace(string(token))
}

// fails waits for a message over the picture, and checks it.
func (p *page) fails(code, words string) {
	p.t.Helper()
	v := p.await("the page says why", func(v view) bool { return v.Message != "" })
	p.t.Log(v.Message)
	if v.ErrorCode != code || !strings.Contains(v.Message, words) {
		p.t.Errorf("want %s with %q, got %s", code, words, v.ErrorCode)
	}
}

func TestWhatTheBrowserLacksIsNamed(t *testing.T) {
	t.Parallel()
	s := serve(t)
	for _, c := range []struct{ name, prelude, code, words string }{
		{"WebTransport", "delete globalThis.WebTransport", "unsupported-browser", "no WebTransport"},
		{"MSE", "delete globalThis.MediaSource; delete globalThis.ManagedMediaSource", "unsupported-browser", "no Media Source"},
		{"blob", "URL.createObjectURL = () => 'data:,'", "unsupported-browser", "blob: in media-src"},
		{"codec", "MediaSource.isTypeSupported = (type) => type.startsWith('audio')", "unsupported-media", "the codec avc1"},
	} {
		t.Run(c.name, func(t *testing.T) { small(t, s.addr, "", c.prelude).fails(c.code, c.words) })
	}
	t.Run("secure context", func(t *testing.T) {
		addr := strings.Replace(s.addr, "127.0.0.1", insecureHost, 1)
		watch(t, addr, "demo").fails("insecure-context", "HTTPS")
	})
}

func TestAViewerLabelThatTheServerWouldRefuseIsNamed(t *testing.T) {
	t.Parallel()
	small(t, serve(t).addr, `viewer="two words"`).fails("bad-source", "label")
}

func TestTokenThatExpiresDuringPlaybackIsNamed(t *testing.T) {
	t.Parallel()
	p := small(t, serve(t, "--token-secret", tokenSecret).addr, "")
	p.fails("unauthorized", "token")
	p.do("element.setAttribute('token', '" + demoToken(t, "3s") + "')")
	p.fails("unauthorized", "expired")
}
