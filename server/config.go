package server

import (
	"errors"
	"fmt"
	"log/slog"

	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/protect"
)

const minCache = 16 << 20

// Config configures a Server. The zero value works.
type Config struct {
	// Packagings are those to publish, of "locmaf" (version 0.3), "locmaf-0.2"
	// and "cmaf". The default is locmaf and cmaf, and for the demo all three.
	Packagings []string

	// Protect is the encryption scheme for clear input, "cenc" or "cbcs", or empty for none.
	Protect string
	// ContentKeys are KID:KEY pairs in hex, which ClearKey hands out. With
	// neither these nor a CPIXFile, each broadcast gets a random key.
	ContentKeys []string
	// CPIXFile is the path of a CPIX document with keys and DRM systems.
	CPIXFile string

	// PublishKey, unless empty, is what every publisher must present. Without it
	// only programs on this machine may publish.
	PublishKey string
	// TokenSecret, unless empty, makes watching, licences, the API and the
	// metrics need a JWT that is signed with it.
	TokenSecret string
	// CertFile and KeyFile are a PEM chain and its key for HTTPS and QUIC, which
	// are reloaded when they change. Without them, HTTP is plain and QUIC has a
	// self-signed certificate.
	CertFile, KeyFile string

	// Upstream, unless empty, makes the server an edge, which pulls any broadcast
	// that it does not have from there: http://HOST:PORT for a Playahead server,
	// or moqt://HOST/PATH for any MOQT relay or origin.
	Upstream string

	// MaxViewers, unless 0, is how many sessions may watch at once. Others are told
	// to retry. Connections are refused from 1000 beyond it, or with 0 from 11,000.
	MaxViewers int
	// CacheBytes bounds the recent media that all broadcasts keep for their
	// viewers. It is at least 16 MiB, and with 0 it is 1 GiB.
	CacheBytes int64
	// QlogDir, unless empty, is a folder that gets a qlog of each QUIC connection.
	QlogDir string

	// NoProbing turns off the padding with which the server looks for spare bandwidth.
	NoProbing bool
	// Throttle lets a viewer slow its own link from the watch page, to see the server react.
	Throttle bool

	// OnFeedback gets each MMF report, and OnDecision each change of what a
	// viewer is sent. They run on that viewer's goroutine, concurrently with
	// those of others, and hold up its media until they return.
	OnFeedback func(Feedback)
	OnDecision func(Session)

	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

func (c *Config) check() error {
	if c.MaxViewers < 0 {
		return errors.New("the limit on viewers is negative; 0 is no limit")
	}
	if c.CacheBytes != 0 && c.CacheBytes < minCache {
		return fmt.Errorf("the cache must have at least %d MiB", minCache>>20)
	}
	for _, p := range c.Packagings {
		if err := packager.Packaging(p).Check(); err != nil {
			return err
		}
	}
	return nil
}

func newProtection(config Config) (_ *protect.Service, err error) {
	options := protect.Options{Scheme: config.Protect}
	for _, text := range config.ContentKeys {
		key, err := protect.ParseKey(text)
		if err != nil {
			return nil, err
		}
		options.Keys = append(options.Keys, key)
	}
	if config.CPIXFile != "" {
		if options.CPIX, err = protect.LoadCPIX(config.CPIXFile); err != nil {
			return nil, err
		}
	}
	return protect.NewService(options)
}
