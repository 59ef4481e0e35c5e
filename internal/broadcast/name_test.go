package broadcast

import (
	"strings"
	"testing"
)

func TestNamesWorkAsNamespacesAndPaths(t *testing.T) {
	for name, valid := range map[string]bool{
		"cam": true, "live/cam 1": true, "größe": true, "<b>": true, "a.b": true,
		strings.Repeat("a", 256): true, strings.Repeat("a/", 31) + "a": true,
		"": false, "/a": false, "a/": false, "a//b": false, "..": false, "a/../b": false, ".hidden": false,
		"a\nb": false, "a\x00": false, "\xff": false,
		strings.Repeat("a", 257): false, strings.Repeat("a/", 32) + "a": false,
	} {
		var r Registry
		if _, err := r.Claim(t.Context(), name, nobody{}); (err == nil) != valid {
			t.Errorf("%q: %v", name, err)
		} else if err != nil && strings.ContainsAny(err.Error(), "\n\x00") {
			t.Errorf("the error repeats a control character: %q", err)
		}
	}
}
