package server

import (
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/logging"
)

func TestAWarningThatPeersRepeatIsFolded(t *testing.T) {
	simulate(t, setup{config: Config{PublishKey: "key"}}, func(s *sim) {
		for range 100 {
			s.upload(180).status()
		}
		time.Sleep(time.Minute)
		s.upload(180).status()
		if lines := s.log.with("refused a publisher"); len(lines) != logging.PerMinute+1 || !strings.Contains(lines[logging.PerMinute], "skipped=90") {
			s.Errorf("the log has %q", lines)
		}
	})
}
