// Package certtest makes the certificate files that an operator would supply.
package certtest

import (
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"testing"

	"github.com/playahead/playahead/internal/transport/certificate"
)

// A Pair is a certificate for the name localhost and its key, both as PEM.
type Pair struct {
	Leaf      *x509.Certificate
	Cert, Key []byte
}

// NewPair returns a pair with a new key.
func NewPair(t testing.TB) Pair {
	t.Helper()
	c, err := new(certificate.Source).Get()
	if err != nil {
		t.Fatal(err)
	}
	leaf, err := x509.ParseCertificate(c.Certificate[0])
	if err != nil {
		t.Fatal(err)
	}
	key, err := x509.MarshalPKCS8PrivateKey(c.PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	return Pair{leaf, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: leaf.Raw}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})}
}

// Files are the paths of a certificate and its key.
type Files struct{ Cert, Key string }

// Write writes both files to a folder. It removes a file for which it is given nil.
func Write(t testing.TB, dir string, cert, key []byte) Files {
	t.Helper()
	files := Files{filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")}
	for path, content := range map[string][]byte{files.Cert: cert, files.Key: key} {
		err := os.WriteFile(path, content, 0o600)
		if content == nil {
			err = os.Remove(path)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return files
}
