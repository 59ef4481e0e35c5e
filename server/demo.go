package server

import (
	"errors"

	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/internal/source/demo"
	"github.com/playahead/playahead/internal/source/mp4"
)

// AddDemo loops the built-in clip as two broadcasts: "demo", which is protected
// only if the config says so, and "demo-protected", which always has cbcs and a
// random key that ClearKey hands out.
func (s *Server) AddDemo() error {
	if err := s.addDemo("demo", ""); err != nil {
		return err
	}
	return s.addDemo("demo-protected", protect.CBCS)
}

func (s *Server) addDemo(name, ownScheme string) error {
	source, err := mp4.OpenFS(demo.Clip(), s.log)
	if err != nil {
		return err
	}
	p, err := s.ingest.Reserve(s.sourcesCtx, name)
	if err != nil {
		return errors.Join(err, source.Close())
	}
	if ownScheme != "" {
		p.Protect(s.protection.Standalone(name, ownScheme))
	}
	return s.run(p, name, source, packager.LOCMAF, packager.LOCMAF02, packager.CMAF)
}
