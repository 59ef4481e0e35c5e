// Package e2e tests the real binary with real Chromium, on loopback. It finds
// Chromium on PATH or in $CHROMIUM. With $PLAYAHEAD_SCREENSHOTS set to a
// folder, each test leaves a picture of its page there.
package e2e
