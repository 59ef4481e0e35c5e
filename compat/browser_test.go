package compat

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
)

//go:embed browser.js
var browserScript string

func TestTheReleasedPlayerAndErrorCodesAreKept(t *testing.T) {
	t.Parallel()
	dir := releases(t)[0]
	page := openBrowser(t)
	origin := serve(t, "--token-secret", tokenSecret, "stored="+filepath.Join(dir, "recording.mp4"))
	arguments, err := json.Marshal(map[string]any{
		"token":       strings.TrimSpace(string(run(t, "token", "--token-secret", tokenSecret, "--operator", "stored"))),
		"absentToken": strings.TrimSpace(string(run(t, "token", "--token-secret", tokenSecret, "absent"))),
		"track":       readFile(t, dir, "video.locmaf"),
	})
	check(t, err)

	ctx, cancel := context.WithTimeout(page, 2*patience)
	defer cancel()
	// This page has no script or policy of its own.
	check(t, chromedp.Do(ctx, chromedp.Navigate(origin+"/healthz")))
	script := fmt.Sprintf("%s\nobserve(%s)", browserScript, arguments)
	seen, err := chromedp.Run(ctx, chromedp.Evaluate[[]string](script, chromedp.EvalAwaitPromise))
	check(t, err)
	expectKept(t, "browser.txt", seen)
}

// findChromium skips the test where there is no Chromium, or fails it when CI=true.
func findChromium(t *testing.T) string {
	t.Helper()
	for _, name := range []string{os.Getenv("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"} {
		path, err := exec.LookPath(name)
		if err == nil {
			return path
		}
	}
	const advice = "this test needs Chromium: install it, or set CHROMIUM to its path"
	if os.Getenv("CI") == "true" {
		t.Fatal(advice)
	}
	t.Skip(advice)
	return ""
}

// openBrowser returns a page of a browser that can reach only loopback.
func openBrowser(t *testing.T) context.Context {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(findChromium(t)), chromedp.DisableGPU, chromedp.WSURLReadTimeout(patience),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	)
	// The test's own context would end before the browser has been closed in good order.
	allocator, stopAllocator := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	page, _ := chromedp.NewContext(allocator)
	t.Cleanup(func() {
		_ = chromedp.Cancel(page) // The allocator ends a browser that does not close.
		stopAllocator()
	})
	check(t, chromedp.Do(page))
	return page
}
