package server

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/playahead/playahead/internal/transport/certificate"
)

type pemPair struct {
	leaf      *x509.Certificate
	cert, key []byte
}

// newPEMPair is for the name localhost.
func newPEMPair() pemPair {
	c := must(new(certificate.Source).Get())
	return pemPair{
		must(x509.ParseCertificate(c.Certificate[0])),
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Certificate[0]}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(c.PrivateKey))}),
	}
}

// writePair removes a file for which it is given nil.
func writePair(t *testing.T, dir string, cert, key []byte) Config {
	t.Helper()
	config := Config{CertFile: filepath.Join(dir, "cert.pem"), KeyFile: filepath.Join(dir, "key.pem")}
	for path, content := range map[string][]byte{config.CertFile: cert, config.KeyFile: key} {
		err := os.WriteFile(path, content, 0o600)
		if content == nil {
			err = os.Remove(path)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return config
}

func TestAHalfWrittenPairKeepsTheOldCertificate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, old, renewed := t.TempDir(), newPEMPair(), newPEMPair()
		var log bytes.Buffer
		config := writePair(t, dir, old.cert, old.key)
		config.Logger = slog.New(slog.NewTextHandler(&log, nil))
		s := must(New(config))
		defer s.Close()
		for _, step := range []struct {
			name      string
			cert, key []byte
			want      pemPair
		}{
			{"no certificate", nil, old.key, old},
			{"half a certificate", renewed.cert[:200], old.key, old},
			{"the old key", renewed.cert, old.key, old},
			{"half a key", renewed.cert, renewed.key[:100], old},
			{"half an intermediate", append(bytes.Clone(renewed.cert), old.cert[:200]...), renewed.key, old},
			{"both whole", renewed.cert, renewed.key, renewed},
		} {
			log.Reset()
			writePair(t, dir, step.cert, step.key)
			for range 3 {
				time.Sleep(time.Second)
				if !must(s.certificate.Get()).Leaf.Equal(step.want.leaf) {
					t.Errorf("%s: the wrong certificate is served", step.name)
				}
			}
			if lines := strings.Count(log.String(), "\n"); lines != 1 {
				t.Errorf("%s: want one line in the log, got:\n%s", step.name, &log)
			}
		}
	})
}

func TestABadPairIsRefusedAtTheStart(t *testing.T) {
	a, b := newPEMPair(), newPEMPair()
	for cause, config := range map[string]Config{
		"give both":      {CertFile: "cert.pem"},
		"no such file":   writePair(t, t.TempDir(), a.cert, nil),
		"does not match": writePair(t, t.TempDir(), a.cert, b.key),
	} {
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error with %q", err, cause)
		}
	}
}

func TestASuppliedCertificateServesHTTPSAndQUICAndHasNoFingerprint(t *testing.T) {
	dir, first, second := t.TempDir(), newPEMPair(), newPEMPair()
	s := must(New(writePair(t, dir, first.cert, first.key)))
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

	for _, pair := range []pemPair{first, second} {
		writePair(t, dir, pair.cert, pair.key)
		for !must(s.certificate.Get()).Leaf.Equal(pair.leaf) { // The files are looked at once a second.
			time.Sleep(10 * time.Millisecond)
		}

		trust := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "localhost"}
		trust.RootCAs.AddCert(pair.leaf)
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
