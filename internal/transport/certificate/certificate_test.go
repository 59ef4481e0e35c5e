package certificate_test

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/transport/certificate"
)

func TestTheCertificateSuitsBrowsersAndIsRotatedInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const day = 24 * time.Hour
		source, fingerprints := new(certificate.Source), map[string]bool{}
		for range 30 * 4 {
			der := must(source.Get()).Certificate[0]
			c := must(x509.ParseCertificate(der))
			_, isECDSA := c.PublicKey.(*ecdsa.PublicKey)
			if !isECDSA || len(c.Extensions) == 0 || c.NotAfter.Sub(c.NotBefore) > 14*day || time.Until(c.NotAfter) < day || time.Since(c.NotBefore) < day {
				t.Fatalf("at %v the certificate is valid from %v to %v", time.Now(), c.NotBefore, c.NotAfter)
			}
			fingerprint := fmt.Sprintf("%x", must(source.Fingerprint()))
			fingerprints[fingerprint] = true
			if fingerprint != fmt.Sprintf("%x", sha256.Sum256(der)) {
				t.Fatalf("the fingerprint %s is not the certificate's", fingerprint)
			}
			time.Sleep(6 * time.Hour)
		}
		if len(fingerprints) != 6 {
			t.Errorf("%d certificates in 30 days", len(fingerprints))
		}
	})
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
