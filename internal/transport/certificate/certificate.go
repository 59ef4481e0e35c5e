// Package certificate gives a server its TLS certificate: the operator's, which
// follows its files, or a self-signed one that browsers trust by its hash.
package certificate

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"log/slog"
	"sync"
	"time"
)

// A browser trusts a certificate by its hash only if it is ECDSA, has X.509
// extensions, and is valid for at most 14 days. Ours is valid for 13 days and
// used for the middle five, so a viewer's clock may be four days wrong.
const (
	day        = 24 * time.Hour
	clockSlack = 4 * day
	usedFor    = 5 * day
)

// A Source has the current certificate. Sessions that began with an earlier certificate
// go on. The zero value makes self-signed certificates, and renews them when they are asked for.
type Source struct {
	supplied *keyPair

	mu      sync.Mutex
	current *tls.Certificate
	made    time.Time
}

// Load returns the source of a PEM chain and its key, or a self-signed one if neither file is named.
func Load(certFile, keyFile string, log *slog.Logger) (*Source, error) {
	if certFile == "" && keyFile == "" {
		return new(Source), nil
	}
	if certFile == "" || keyFile == "" {
		return nil, errors.New("a certificate and its key go together: give both --cert and --key")
	}
	p := &keyPair{certFile: certFile, keyFile: keyFile, log: log, checked: time.Now()}
	_, err := p.load()
	return &Source{supplied: p}, err
}

// SelfSigned reports whether clients must check the certificate by its Fingerprint. No browser opens a page under it.
func (c *Source) SelfSigned() bool { return c.supplied == nil }

// Fingerprint returns the SHA-256 of the current certificate.
func (c *Source) Fingerprint() ([]byte, error) {
	current, err := c.Get()
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(current.Certificate[0])
	return sum[:], nil
}

// TLSConfig returns a new configuration that always serves the current certificate.
func (c *Source) TLSConfig() *tls.Config {
	return &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.Get() }}
}

// Get returns the current certificate.
func (c *Source) Get() (*tls.Certificate, error) {
	if c.supplied != nil {
		return c.supplied.get(), nil
	}
	now := time.Now().Round(0) // The wall clock goes on while a machine sleeps.
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.current != nil && now.Sub(c.made) < usedFor && c.made.Sub(now) < day {
		return c.current, nil
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "playahead"}, DNSNames: []string{"localhost"},
		NotBefore: now.Add(-clockSlack), NotAfter: now.Add(usedFor + clockSlack),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	if err != nil {
		return nil, err
	}
	c.current, c.made = &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, now
	return c.current, nil
}
