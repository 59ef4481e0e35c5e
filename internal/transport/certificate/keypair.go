package certificate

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

// recheckAfter is the least time between two reads of the files. Only a handshake causes a read.
const recheckAfter = time.Second

// A keyPair is the operator's certificate and key, which follows their files.
// It compares their content, because a renewal may swap a link and keep the file's time.
type keyPair struct {
	certFile, keyFile string
	log               *slog.Logger

	mu        sync.Mutex
	current   *tls.Certificate
	loaded    [sha256.Size]byte // of the files behind current
	checked   time.Time
	lastError string // the last one that was logged
}

// get returns the last pair that was whole.
func (p *keyPair) get() *tls.Certificate {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.checked) < recheckAfter {
		return p.current
	}
	p.checked = time.Now()
	changed, err := p.load()
	switch {
	case err == nil:
		p.lastError = ""
		if changed {
			p.log.Info("loaded a new certificate", "file", p.certFile, "expires", p.current.Leaf.NotAfter)
		}
	case err.Error() != p.lastError:
		p.lastError = err.Error()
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
