package server

import (
	"bytes"
	"compress/gzip"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
)

func emptyServer(t *testing.T) *Server {
	s, err := New(Config{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func TestTheWASMIsServedCompressedAndCacheableToAnyOrigin(t *testing.T) {
	s := emptyServer(t)
	packed := get(s, "/playahead.wasm", "Accept-Encoding", "br, gzip")
	h := packed.Header()
	if h.Get("Content-Encoding") != "gzip" || h.Get("Content-Type") != "application/wasm" || h.Get("Access-Control-Allow-Origin") != "*" || packed.Body.Len() > 650e3 {
		t.Errorf("%d bytes with %v", packed.Body.Len(), h)
	}
	unpacked := must(io.ReadAll(must(gzip.NewReader(packed.Body))))
	if plain := get(s, "/playahead.wasm", "Accept-Encoding", "gzip;q=0"); !bytes.Equal(plain.Body.Bytes(), unpacked) || !bytes.HasPrefix(unpacked, []byte("\x00asm")) {
		t.Error("the plain file is not the compressed one's content")
	}
	if again := get(s, "/playahead.wasm", "Accept-Encoding", "gzip", "If-None-Match", h.Get("ETag")); again.Code != http.StatusNotModified {
		t.Errorf("a revalidation got status %d", again.Code)
	}
}

func TestRoutesOfAServerWithTheDemo(t *testing.T) {
	s := emptyServer(t)
	if err := s.AddDemo(); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{
		"/": "<html", "/watch/demo": "<html", "/watch/not/yet": "<html", "/playahead.js": "playahead-player", "/healthz": "ok",
		"/api/sessions": "[]", "/api/broadcasts": `"url":"/watch/demo"`,
	} {
		if w := get(s, path); w.Code != http.StatusOK || !strings.Contains(w.Body.String(), want) {
			t.Errorf("%s: status %d without %q", path, w.Code, want)
		}
	}
	if err := s.AddDemo(); err == nil || !strings.Contains(err.Error(), `"demo"`) {
		t.Errorf("a second demo: %v", err)
	}
}

func TestListenNamesWhatIsWrong(t *testing.T) {
	tcp, udp, err := Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer udp.Close()
	address := tcp.Addr().String()
	if udp.LocalAddr().(*net.UDPAddr).Port != tcp.Addr().(*net.TCPAddr).Port {
		t.Errorf("TCP is on %s and UDP on %s", address, udp.LocalAddr())
	}
	expect := func(address, want string) {
		if _, _, err := Listen(address); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", address, err, want)
		}
	}
	expect(address, "another program has that TCP port")
	tcp.Close()
	expect(address, "another program has that UDP port")
	expect("4443", "give HOST:PORT")
}
