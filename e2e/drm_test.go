package e2e

import (
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
)

func TestProtectedBroadcastsPlay(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"cenc", "cbcs"} {
		for _, packaging := range []string{"locmaf", "locmaf-0.2"} {
			t.Run(scheme+"-"+packaging, func(t *testing.T) {
				p := watch(t, serve(t, "--protect", scheme, "--packaging", packaging).addr, "demo")
				p.plays()
				if !p.look().Encrypted {
					t.Error("it played without a CDM")
				}
			})
		}
	}
}

func TestNoFrameAppearsUntilTheLicenceIsGranted(t *testing.T) {
	t.Parallel()
	s := serve(t, "--protect", "cenc")
	path := forward(t, s)
	licences := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: s.addr})
	asked, answer := make(chan struct{}), make(chan struct{})
	path.routes.HandleFunc("POST /clearkey", func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") == "Bearer ticket" {
			licences.ServeHTTP(w, r)
			return
		}
		close(asked)
		select {
		case <-answer:
		case <-t.Context().Done():
		}
		http.Error(w, "<b>no ticket</b>", http.StatusForbidden)
	})

	p := watch(t, path.addr, "demo")
	// The refusal waits until there is media that would have played with a key.
	waiting := p.await("encrypted media is buffered", func(v view) bool { return v.AheadMs > 1000 })
	<-asked
	close(answer)
	v := p.await("the page says why", func(v view) bool { return v.Message != "" })
	if v.ErrorCode != "license" || !strings.Contains(v.Message, "licence was refused (HTTP 403): <b>no ticket</b>") {
		t.Errorf("the error is %s: %s", v.ErrorCode, v.Message)
	}
	if waiting.DecodedFrames+waiting.AudioBytes+v.Frames > 0 {
		t.Errorf("something was decoded without a key: %+v, then %+v", waiting, v)
	}

	p.do(`element.drm.request = ({ headers }) => headers.set('Authorization', 'Bearer ticket'); element.load()`)
	p.plays()
}

func TestMissingKeySystemIsNamed(t *testing.T) {
	t.Parallel()
	const noCDM = `navigator.requestMediaKeySystemAccess = () => Promise.reject(new DOMException('', 'NotSupportedError'))`
	p := watch(t, serve(t, "--protect", "cbcs").addr, "demo", noCDM)
	if v := p.await("the page says why", func(v view) bool { return v.Message != "" }); !strings.Contains(v.Message, "needs ClearKey (cbcs)") {
		t.Errorf("the page says %q", v.Message)
	}
}

func TestKeysAreFetchedAgainWhenTheCDMClosesItsSession(t *testing.T) {
	t.Parallel()
	p := small(t, serve(t, "--protect", "cenc").addr, "", `{
		const { createSession } = MediaKeys.prototype;
		MediaKeys.prototype.createSession = function (type) { return globalThis.session = createSession.call(this, type) };
	}`)
	p.plays()
	p.do("globalThis.first = session; first.close()")
	p.until("session !== first")
	p.plays()
	p.raised()
}

func TestLoadingAgainWhileKeysAreBeingSetPlays(t *testing.T) {
	t.Parallel()
	p := small(t, serve(t, "--protect", "cenc").addr, "", `{
		const { setMediaKeys } = HTMLMediaElement.prototype;
		HTMLMediaElement.prototype.setMediaKeys = async function (keys) {
			HTMLMediaElement.prototype.setMediaKeys = setMediaKeys;
			const { host } = this.getRootNode();
			host.load();
			// A slow CDM: the new source is open before the old keys are in place.
			await new Promise((resolve) => host.addEventListener('renditionschange', resolve));
			return this.setMediaKeys(keys);
		};
	}`)
	p.plays()
	p.raised()
}
