package server

import (
	"slices"
	"strings"
	"testing"
)

func TestPagesMayUseOnlyTheirOwnServer(t *testing.T) {
	s := emptyServer(t)
	for _, path := range []string{"/", "/watch/any"} {
		policy := get(s, path).Header().Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "default-src 'none';") {
			t.Errorf("%s has the policy %q", path, policy)
		}
		for directive := range strings.SplitSeq(policy, ";") {
			for _, source := range strings.Fields(directive)[1:] {
				if !slices.Contains([]string{"'none'", "'self'", "'wasm-unsafe-eval'", "blob:"}, source) {
					t.Errorf("%s allows%s", path, directive)
				}
			}
		}
	}
}

func TestTheWatchPageMayReachTheLicenceServersOfACPIX(t *testing.T) {
	s := emptyServer(t)
	s.config.CPIXFile = "keys.xml"
	for path, want := range map[string]string{"/": "connect-src 'self'", "/watch/any": "connect-src 'self' *"} {
		if policy := get(s, path).Header().Get("Content-Security-Policy"); !strings.HasSuffix(policy, want) {
			t.Errorf("%s has the policy %q", path, policy)
		}
	}
}

func TestTheChartsKeepTheirLicenceAndStayOutOfThePlayer(t *testing.T) {
	s := emptyServer(t)
	for path, want := range map[string]bool{"/panel.js": true, "/watch.js": false, "/playahead.js": false} {
		script := get(s, path).Body.String()
		if strings.Contains(script, "u-wrap") != want || strings.Contains(script, "Permission is hereby granted") != want {
			t.Errorf("%s should have uPlot and its licence: %v", path, want)
		}
	}
}
