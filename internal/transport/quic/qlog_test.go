package quic_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/sim"
)

func TestQlogIsWrittenBesideTheServersOwnTracing(t *testing.T) {
	dir := t.TempDir()
	c := audioOnly
	c.Config.Adjust = func(s *sim.Server) { s.Listener.QlogDir = dir }
	c.Video = []int{500e3}
	sim.Run(t, c, func(s *sim.Sim) {
		s.Watch([]int{0}, []int{0}, sim.WithMMF)
		time.Sleep(3 * time.Second)
		if s.Status().Keyframe.Size == 0 {
			s.Error("no keyframe was traced")
		}
	})
	files, _ := filepath.Glob(filepath.Join(dir, "*.sqlog"))
	if len(files) != 1 {
		t.Fatalf("the files are %q", files)
	}
	if text, err := os.ReadFile(files[0]); err != nil || !strings.Contains(string(text), "packet_sent") || !strings.Contains(string(text), "connection_closed") {
		t.Errorf("the qlog of %d bytes is not whole: %v", len(text), err)
	}
}
