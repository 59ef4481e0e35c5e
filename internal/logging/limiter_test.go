package logging_test

import (
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/logging"
)

func TestAWarningThatPeersRepeatIsFolded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		limiter := logging.NewLimiter(slog.New(slog.NewTextHandler(&log, nil)))
		for range 100 {
			limiter.Warn("refused a publisher")
		}
		time.Sleep(time.Minute)
		limiter.Warn("refused a publisher")
		lines := slices.Collect(strings.Lines(log.String()))
		if len(lines) != logging.PerMinute+1 || !strings.Contains(lines[logging.PerMinute], "skipped=90") {
			t.Errorf("the log has %q", lines)
		}
	})
}
