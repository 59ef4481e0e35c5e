package protect

import (
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func send(h http.Handler, method, body string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	h.ServeHTTP(response, httptest.NewRequest(method, ClearKeyPath, strings.NewReader(body)))
	return response
}

func ask(h http.Handler, kids ...string) *httptest.ResponseRecorder {
	for i, kid := range kids {
		id, _ := parseHex(kid)
		kids[i] = base64.RawURLEncoding.EncodeToString(id[:])
	}
	return send(h, http.MethodPost, `{"kids":["`+strings.Join(kids, `","`)+`"],"type":"temporary"}`)
}

func TestALicenceIsAJSONWebKeySetForAsLongAsTheBroadcastLasts(t *testing.T) {
	service := keyedService(CENC)
	handler, protector := service.ClearKeyHandler(nil), service.Broadcast("b")
	if got := ask(handler, testKID); got.Code != http.StatusNotFound {
		t.Errorf("before any track: %d", got.Code)
	}
	makeClip(t, "aac").protect(t, protector)
	got := ask(handler, audioKID, testKID, testKID)
	const want = `{"keys":[{"kty":"oct","kid":"ABEiM0RVZneImaq7zN3u_w","k":"wP_uXsLn-_8-XKGrHsDemQ"}],"type":"temporary"}` + "\n"
	if got.Body.String() != want || got.Header().Get("Cache-Control") != "no-store" {
		t.Errorf("got %s with %v", got.Body, got.Header())
	}
	protector.Close()
	makeClip(t, "aac").protect(t, protector)
	if got := ask(handler, testKID); got.Code != http.StatusNotFound {
		t.Errorf("after Close: %d", got.Code)
	}
}

func TestAccessToOneBroadcastDoesNotOpenAnother(t *testing.T) {
	service := must(NewService(Options{Scheme: CBCS}))
	handler := service.ClearKeyHandler(func(_ *http.Request, broadcast string) bool { return broadcast == "free" })
	_, free := makeClip(t, "aac").protect(t, service.Broadcast("free"))
	_, paid := makeClip(t, "aac").protect(t, service.Broadcast("paid"))
	// A publisher cannot get at the key by sending a header with its ID either.
	must(service.Broadcast("free").Protect(paid.Header, TrackInfo{}))
	freeKID, paidKID := free.entries[0].DefaultKID[0], paid.entries[0].DefaultKID[0]
	if got := ask(handler, paidKID); got.Code != http.StatusForbidden {
		t.Errorf("the paid key: %d %s", got.Code, got.Body)
	}
	if got := ask(handler, paidKID, freeKID); got.Code != http.StatusOK || strings.Count(got.Body.String(), `"k"`) != 1 {
		t.Errorf("both keys: %d %s", got.Code, got.Body)
	}
}

func TestBadLicenceRequestsGetASentence(t *testing.T) {
	const kid = `"ABEiM0RVZneImaq7zN3u_w"`
	handler := keyedService(CENC).ClearKeyHandler(nil)
	for _, c := range []struct {
		method, body, want string
		status             int
	}{
		{http.MethodGet, "", "POST", http.StatusMethodNotAllowed},
		{http.MethodPost, "", "JSON", http.StatusBadRequest},
		{http.MethodPost, `{"kids":[]}`, "JSON", http.StatusBadRequest},
		{http.MethodPost, `{"kids":["<b>"]}`, "16 bytes", http.StatusBadRequest},
		{http.MethodPost, `{"kids":[` + kid + `],"type":"persistent-license"}`, "temporary", http.StatusBadRequest},
		{http.MethodPost, `{"kids":[` + strings.Repeat(kid+",", 64) + kid + `]}`, "64 keys", http.StatusBadRequest},
		{http.MethodPost, strings.Repeat(" ", maxLicenseRequest+1), "8 KiB", http.StatusRequestEntityTooLarge},
	} {
		if got := send(handler, c.method, c.body); got.Code != c.status || !strings.Contains(got.Body.String(), c.want) {
			t.Errorf("%.40s: got %d %s", c.body, got.Code, got.Body)
		}
	}
}

func FuzzLicenseRequest(f *testing.F) {
	f.Add([]byte(`{"kids":["ABEiM0RVZneImaq7zN3u_w"],"type":"temporary"}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		if ids, problem := parseLicenseRequest(body); (len(ids) == 0) == (problem == "") || len(ids) > maxRequestedKeys {
			t.Errorf("got %v and %q", ids, problem)
		}
	})
}
