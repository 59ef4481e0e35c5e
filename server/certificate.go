package server

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"net"
	"sync"
	"time"
)

// A browser trusts a certificate by its hash only if it is ECDSA, has X.509
// extensions, and is valid for at most 14 days. Ours is used for the middle
// five of 13, so a viewer's clock may be four days wrong.
const (
	day        = 24 * time.Hour
	clockSlack = 4 * day
	usedFor    = 5 * day
)

// certificate is the operator's, or else self-signed and renewed when it is next
// needed. Sessions that were made with an earlier one go on.
type certificate struct {
	supplied *keyPair

	mu      sync.Mutex
	current *tls.Certificate
	made    time.Time
}

func (c *certificate) tlsConfig() *tls.Config {
	return &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.get() }}
}

// secure serves HTTPS on a listener if the certificate is the operator's. No
// browser would open a page under the self-signed one.
func (c *certificate) secure(tcp net.Listener) net.Listener {
	if c.supplied == nil {
		return tcp
	}
	return tls.NewListener(tcp, c.tlsConfig())
}

func (c *certificate) get() (*tls.Certificate, error) {
	if c.supplied != nil {
		return c.supplied.get(), nil
	}
	now := time.Now().Round(0) // the wall clock, which goes on while a machine sleeps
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
