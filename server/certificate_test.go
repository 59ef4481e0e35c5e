package server

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/playahead/playahead/internal/testkit/certtest"
)

func TestASuppliedCertificateServesHTTPSAndQUICAndHasNoFingerprint(t *testing.T) {
	dir, first, second := t.TempDir(), certtest.NewPair(t), certtest.NewPair(t)
	files := certtest.Write(t, dir, first.Cert, first.Key)
	s := must(New(Config{CertFile: files.Cert, KeyFile: files.Key}))
	defer s.Close()
	tcp, udp, err := Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	var serving sync.WaitGroup
	defer serving.Wait()
	defer stop()
	serving.Go(func() {
		if err := s.Serve(ctx, tcp, udp); err != nil {
			t.Error(err)
		}
	})

	for _, pair := range []certtest.Pair{first, second} {
		certtest.Write(t, dir, pair.Cert, pair.Key)
		for !must(s.certificate.Get()).Leaf.Equal(pair.Leaf) { // The files are looked at once a second.
			time.Sleep(10 * time.Millisecond)
		}

		trust := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "localhost"}
		trust.RootCAs.AddCert(pair.Leaf)
		web := &http.Client{Transport: &http.Transport{TLSClientConfig: trust, DisableKeepAlives: true}}
		for path, want := range map[string]int{"/healthz": http.StatusOK, "/fingerprint": http.StatusNotFound} {
			response, err := web.Get("https://" + tcp.Addr().String() + path)
			if err != nil || response.StatusCode != want {
				t.Fatalf("%s: %v, %v", path, response, err)
			}
			response.Body.Close()
		}
		trust = trust.Clone()
		trust.NextProtos = []string{"h3"}
		conn, err := quic.DialAddr(ctx, udp.LocalAddr().String(), trust, nil)
		if err != nil {
			t.Fatal(err)
		}
		_ = conn.CloseWithError(0, "")
	}
}

func TestTheFingerprintIsThatOfTheCurrentCertificate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := emptyServer(t)
		for range 30 {
			want := fmt.Sprintf("%x", sha256.Sum256(must(s.certificate.Get()).Certificate[0]))
			if got := get(s, "/fingerprint").Body.String(); got != want {
				t.Fatalf("the fingerprint is %s, want %s", got, want)
			}
			time.Sleep(24 * time.Hour)
		}
	})
}

func TestABadCertificateStopsTheServerFromStarting(t *testing.T) {
	if _, err := New(Config{CertFile: "cert.pem"}); err == nil || !strings.Contains(err.Error(), "give both") {
		t.Errorf("got %v", err)
	}
}
