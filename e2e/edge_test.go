package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// publishTo runs `playahead publish` with the demo's smallest picture and its sound.
func publishTo(t *testing.T, s *server, name string) {
	t.Helper()
	folder := t.TempDir()
	for _, file := range []string{"video-216p.mp4", "audio-opus-64k.mp4"} {
		data, err := os.ReadFile(filepath.Join("..", "internal", "source", "demo", "clip", file))
		check(t, err)
		check(t, os.WriteFile(filepath.Join(folder, file), data, 0o600))
	}
	cmd := exec.CommandContext(t.Context(), binary, "publish", "http://"+s.addr+"/watch/"+name, folder)
	cmd.Stderr = t.Output()
	check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // it has been killed by then
}

func TestViewerRidesOutTheDeathOfAnEdgeAndThenOfTheOrigin(t *testing.T) {
	t.Parallel()
	origin := serve(t)
	publishTo(t, origin, "cam")
	first, second := serve(t, "--upstream", "http://"+origin.addr), serve(t, "--upstream", "http://"+origin.addr)
	balancer := forward(t, first)
	p := watch(t, balancer.addr, "cam")
	p.plays()
	first.await("the edge has the viewer's reports", func(now session) bool { return now.Reports > 0 })

	recovers := func(from string) {
		t.Helper()
		began, before := time.Now(), p.look()
		p.await("it is live again", func(v view) bool {
			return v.Playing && v.Message == "" && v.Frames > before.Frames+10 && v.DelayMs < 1500
		})
		t.Logf("it plays %v after %s", time.Since(began).Round(100*time.Millisecond), from)
		p.plays()
	}
	first.kill()
	balancer.leadTo(second)
	second.await("the other edge has the viewer", func(now session) bool { return len(now.Sending) == 2 })
	recovers("it reached the other edge")

	origin.kill()
	p.await("the picture has stopped", func(v view) bool { return !v.Playing })
	serveAt(t, origin.addr)
	recovers("the origin's return")
}

func TestEdgePlaysAnEncryptedBroadcastWithTheOriginsKeys(t *testing.T) {
	t.Parallel()
	p := watch(t, serve(t, "--upstream", "http://"+serve(t, "--protect", "cbcs").addr).addr, "demo?video=video-216p")
	p.plays()
	if !p.look().Encrypted {
		t.Error("it played without a CDM")
	}
}
