package relay

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"slices"
	"time"
)

const (
	licenseTimeout = 5 * time.Second
	maxLicense     = 64 << 10
	// maxHops ends a licence request that goes round a ring of edges.
	maxHops = 8
)

// LicenseProxy hands the licence requests that own answers with 404 to an upstream
// URL. It sends the viewer's token, and never the edge's.
func LicenseProxy(own http.Handler, upstream string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var body bytes.Buffer
		r.Body = io.NopCloser(io.TeeReader(r.Body, &body)) // own reads no more than its limit.
		held := &unlessNotFound{ResponseWriter: w}
		own.ServeHTTP(held, r)
		if held.notFound {
			forwardLicense(w, r, upstream, &body)
		}
	})
}

func forwardLicense(w http.ResponseWriter, r *http.Request, upstream string, body io.Reader) {
	hops := r.Header.Values("Via")
	if len(hops) >= maxHops {
		http.Error(w, "The licence request has passed too many servers.", http.StatusLoopDetected)
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), licenseTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, upstream, body)
	var response *http.Response
	if err == nil {
		request.Header = http.Header{"Authorization": r.Header.Values("Authorization"), "Via": append(slices.Clone(hops), "1.1 playahead")}
		response, err = (&http.Transport{DisableKeepAlives: true}).RoundTrip(request) // It uses no proxy, and follows no redirect.
	}
	if err != nil {
		http.Error(w, "The server that has the keys does not answer.", http.StatusBadGateway)
		return
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		w.Header().Set("Content-Type", "application/json")
	}
	if challenge := response.Header.Get("WWW-Authenticate"); challenge != "" {
		w.Header().Set("WWW-Authenticate", challenge)
	}
	w.WriteHeader(response.StatusCode)
	_, _ = io.Copy(w, io.LimitReader(response.Body, maxLicense)) // The viewer may be gone.
}

// unlessNotFound passes on any answer but 404.
type unlessNotFound struct {
	http.ResponseWriter
	notFound bool
}

func (w *unlessNotFound) WriteHeader(status int) {
	w.notFound = status == http.StatusNotFound
	if !w.notFound {
		w.ResponseWriter.WriteHeader(status)
	}
}

func (w *unlessNotFound) Write(b []byte) (int, error) {
	if w.notFound {
		return len(b), nil
	}
	return w.ResponseWriter.Write(b)
}
