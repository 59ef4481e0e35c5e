package server

import (
	"bytes"
	"crypto/sha256"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"
)

// recheckAfter is how long after a look at the files a handshake causes the next.
const recheckAfter = time.Second

// A keyPair is the operator's certificate and key, which follows their files.
// It compares their content, as renewals swap links and may keep times.
type keyPair struct {
	certFile, keyFile string
	log               *slog.Logger

	mu        sync.Mutex
	current   *tls.Certificate
	loaded    [sha256.Size]byte // of the files behind current
	checked   time.Time
	complaint string // the last one logged
}

// loadKeyPair returns nil if neither file is named.
func loadKeyPair(certFile, keyFile string, log *slog.Logger) (*keyPair, error) {
	if certFile == "" && keyFile == "" {
		return nil, nil
	}
	if certFile == "" || keyFile == "" {
		return nil, errors.New("a certificate and its key go together: give both --cert and --key")
	}
	p := &keyPair{certFile: certFile, keyFile: keyFile, log: log, checked: time.Now()}
	_, err := p.load()
	return p, err
}

// get returns the last pair that was whole.
func (p *keyPair) get() *tls.Certificate {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.checked) < recheckAfter {
		return p.current
	}
	p.checked = time.Now()
	switch changed, err := p.load(); {
	case err == nil:
		if p.complaint = ""; changed {
			p.log.Info("loaded a new certificate", "file", p.certFile, "expires", p.current.Leaf.NotAfter)
		}
	case err.Error() != p.complaint:
		p.complaint = err.Error()
		p.log.Warn("keeping the old certificate", "cause", err)
	}
	return p.current
}

func (p *keyPair) load() (changed bool, err error) {
	chain, err := os.ReadFile(p.certFile)
	if err != nil {
		return false, fmt.Errorf("cannot read the certificate: %w", err)
	}
	key, err := os.ReadFile(p.keyFile)
	if err != nil {
		return false, fmt.Errorf("cannot read the certificate's key: %w", err)
	}
	sum := sha256.Sum256(append(bytes.Clone(chain), key...))
	if sum == p.loaded {
		return false, nil
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err == nil && endsInsideBlock(chain) {
		err = errors.New("the chain is cut short")
	}
	if err != nil {
		return false, fmt.Errorf("%s and %s are not a certificate and its key in PEM: %w", p.certFile, p.keyFile, err)
	}
	if time.Now().After(pair.Leaf.NotAfter) {
		p.log.Warn("the certificate has expired, so browsers will refuse it", "file", p.certFile, "expired", pair.Leaf.NotAfter)
	}
	p.current, p.loaded = &pair, sum
	return true, nil
}

// endsInsideBlock finds a half-written intermediate, which crypto/tls would skip.
func endsInsideBlock(text []byte) bool {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		text = rest
	}
	return bytes.HasPrefix(bytes.TrimSpace(text), []byte("-"))
}
