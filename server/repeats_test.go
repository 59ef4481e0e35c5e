package server

import (
	"strings"
	"testing"
	"time"
)

func TestAWarningThatPeersRepeatIsFolded(t *testing.T) {
	simulate(t, setup{config: Config{PublishKey: "key"}}, func(s *sim) {
		for range 100 {
			s.upload(180).status()
		}
		time.Sleep(time.Minute)
		s.upload(180).status()
		if lines := s.log.with("refused a publisher"); len(lines) != repeatsPerMinute+1 || !strings.Contains(lines[repeatsPerMinute], "skipped=90") {
			s.Errorf("the log has %q", lines)
		}
	})
}
