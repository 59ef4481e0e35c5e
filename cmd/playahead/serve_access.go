package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/playahead/playahead/server"
)

// accessFlags are the flags of serve for viewers' tokens and for the TLS certificate.
type accessFlags struct {
	TokenSecret *string `env:"PLAYAHEAD_TOKEN_SECRET" placeholder:"SECRET" help:"Demand a token signed with this secret for watching, licences and the API. See playahead token."`
	Cert        string  `env:"PLAYAHEAD_CERT" placeholder:"FILE" help:"A PEM certificate chain for HTTPS and QUIC, reloaded when it changes. The default is plain HTTP and a self-signed certificate."`
	Key         string  `env:"PLAYAHEAD_KEY" placeholder:"FILE" help:"The certificate's PEM key."`
}

// Validate refuses an empty secret, so that an unset shell variable cannot open the server to everyone.
func (f *accessFlags) Validate() error {
	if f.TokenSecret != nil && *f.TokenSecret == "" {
		return errors.New("the token secret is empty; leave out --token-secret and PLAYAHEAD_TOKEN_SECRET to let anyone watch")
	}
	return nil
}

func (f *accessFlags) apply(config *server.Config) {
	config.CertFile, config.KeyFile = f.Cert, f.Key
	if f.TokenSecret != nil {
		config.TokenSecret = *f.TokenSecret
	}
}

// origin returns the start of the server's URLs, with a host that its certificate is good for.
func (f *accessFlags) origin(addr *net.TCPAddr) string {
	address := browsable(addr)
	if f.Cert == "" {
		return "http://" + address
	}
	host, port, _ := net.SplitHostPort(address)
	if pair, err := tls.LoadX509KeyPair(f.Cert, f.Key); err == nil && pair.Leaf.VerifyHostname(host) != nil {
		for _, name := range pair.Leaf.DNSNames {
			if !strings.HasPrefix(name, "*") {
				return "https://" + net.JoinHostPort(name, port)
			}
		}
	}
	return "https://" + address
}

// explainTokens says how to make a token. It prints no token, because a service's output ends up in a log.
func (f *accessFlags) explainTokens(origin string) {
	if f.TokenSecret != nil {
		fmt.Printf("Viewers need a token. Make a link with: playahead token NAME --url %s\n", origin)
	}
}
