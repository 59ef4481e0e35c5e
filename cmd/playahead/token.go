package main

import (
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/playahead/playahead/internal/access"
	"github.com/playahead/playahead/server"
)

type tokenCmd struct {
	Name string `arg:"" optional:"" help:"The broadcast that the token lets its holder watch."`

	TokenSecret string        `env:"PLAYAHEAD_TOKEN_SECRET" placeholder:"SECRET" help:"The secret that the server was given."`
	Expires     time.Duration `default:"24h" placeholder:"DURATION" help:"How long the token lasts, such as 90m or 168h. Watching stops then (default: ${default})."`
	Operator    bool          `help:"Allow the whole API and /metrics. Needs no NAME."`
	URL         string        `placeholder:"SERVER" help:"Print a watch link on this server, such as https://example.com:4443, in place of the bare token."`
}

func (c *tokenCmd) Run() error {
	text, err := c.text(time.Now())
	if err == nil {
		_, err = fmt.Println(text)
	}
	return err
}

func (c *tokenCmd) text(now time.Time) (string, error) {
	switch {
	case c.TokenSecret == "":
		return "", errors.New("give the server's secret with --token-secret or PLAYAHEAD_TOKEN_SECRET")
	case c.Name == "" && (!c.Operator || c.URL != ""):
		return "", errors.New("name the broadcast, as in: playahead token demo")
	case c.Expires < time.Second:
		return "", errors.New("--expires must be at least 1s")
	}
	token, err := access.New(c.TokenSecret).Sign(access.Grant{Broadcast: c.Name, Operator: c.Operator, Expires: now.Add(c.Expires)})
	if err != nil || c.URL == "" {
		return token, err
	}
	u, err := url.Parse(c.URL)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return "", errors.New("--url must be the server's address, such as https://example.com:4443")
	}
	return u.Scheme + "://" + u.Host + server.WatchPath(c.Name) + "#token=" + token, nil
}
