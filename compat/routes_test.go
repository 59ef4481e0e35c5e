package compat

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

func TestTheReleasedRoutesAreKept(t *testing.T) {
	t.Parallel()
	origin := serve(t)
	var seen []string
	try := func(method, path, body string) {
		a := ask(t, method, origin+path, "", body)
		route := method + " " + path
		seen = append(seen, fmt.Sprintf("%s answers %d", route, a.status))
		if a.status == http.StatusOK {
			mediaType, _, _ := strings.Cut(a.header.Get("Content-Type"), ";")
			seen = append(seen, route+" gives "+mediaType)
		}
		if a.header.Get("Access-Control-Allow-Origin") == "*" {
			seen = append(seen, route+" is open to any origin")
		}
	}
	for _, path := range []string{
		"/", "/watch/demo", "/watch/a/b", "/playahead.js", "/playahead-codec.js", "/playahead.wasm",
		"/fingerprint", "/api/broadcasts", "/api/sessions", "/metrics", "/healthz",
	} {
		try(http.MethodGet, path, "")
		try(http.MethodHead, path, "")
	}
	stream := string(readFile(t, releases(t)[0], "recording.mp4"))
	try(http.MethodPut, "/ingest/put", stream)
	try(http.MethodPost, "/ingest/post/nested", stream)
	// These two are sent no body, and a 400 shows that the route is there. Other tests use them in earnest.
	try(http.MethodPut, "/api/throttle", "")
	try(http.MethodPost, "/clearkey", "")
	try(http.MethodOptions, "/clearkey", "")
	expectKept(t, "routes.txt", seen)
}

// Many fields and metrics exist only while viewers are in trouble, so two are throttled.
// The one that reports is switched down, and the other has groups dropped.
// They also show that /moq takes both WebTransport and native QUIC.
func TestTheReleasedFieldsAndMetricsAreKept(t *testing.T) {
	t.Parallel()
	origin := serve(t)
	fingerprint := strings.TrimSpace(string(get(t, origin+"/fingerprint")))
	url := func(query, connection string) string {
		host := strings.TrimPrefix(origin, "http://")
		return fmt.Sprintf("moqt://%s/moq%s#msf:demo--catalog&connection=%s&fingerprint=%s", host, query, connection, fingerprint)
	}
	const reportingKey, silentKey = "key-of-the-reporting-viewer", "key-of-the-silent-viewer"
	start(t, command(t, "load", url("?viewer=reporting."+reportingKey, "wt"), "--viewers=1", "--duration=1h"))
	start(t, command(t, "load", url("?viewer=silent."+silentKey, "wt"), "--viewers=1", "--duration=1h", "--no-feedback"))
	report := jsonFacts(t, "load --json", run(t, "load", url("", "q"), "--viewers=1", "--duration=1s", "--json"))

	throttle := func(key string, rate int) answer {
		return ask(t, http.MethodPut, origin+"/api/throttle", "", fmt.Sprintf(`{"key": %q, "rateBps": %d}`, key, rate))
	}
	t.Run("fields", func(t *testing.T) {
		awaitKept(t, "json.txt", func() []string {
			seen := jsonFacts(t, "/api/broadcasts", get(t, origin+"/api/broadcasts"))
			seen = append(seen, jsonFacts(t, "/api/sessions", get(t, origin+"/api/sessions?viewer=reporting"))...)
			a := throttle(silentKey, 100_000)
			if a.status == http.StatusOK {
				seen = append(seen, jsonFacts(t, "/api/throttle", a.body)...)
			}
			return append(seen, report...)
		})
	})
	t.Run("metrics", func(t *testing.T) {
		awaitKept(t, "metrics.txt", func() []string {
			throttle(silentKey, 100_000)
			throttle(reportingKey, 100_000)
			return metricFacts(get(t, origin+"/metrics"))
		})
	})
}

// jsonFacts lists the path and type of each value. A null says nothing of its type, and is left out.
func jsonFacts(t *testing.T, source string, document []byte) (facts []string) {
	t.Helper()
	var root any
	check(t, json.Unmarshal(document, &root))
	var walk func(path string, value any)
	walk = func(path string, value any) {
		add := func(kind string) { facts = append(facts, fmt.Sprintf("%s %s is %s", source, path, kind)) }
		switch value := value.(type) {
		case map[string]any:
			add("an object")
			for name, member := range value {
				walk(path+"."+name, member)
			}
		case []any:
			add("an array")
			for _, element := range value {
				walk(path+"[]", element)
			}
		case string:
			add("a string")
		case float64:
			add("a number")
		case bool:
			add("a boolean")
		}
	}
	walk("$", root)
	return facts
}

var (
	metricType   = regexp.MustCompile(`(?m)^# TYPE (playahead_\w+) (\w+)`)
	metricLabels = regexp.MustCompile(`(?m)^(playahead_\w+)\{(.*)\}`)
	labelName    = regexp.MustCompile(`(\w+)="`)
)

func metricFacts(page []byte) (facts []string) {
	for _, match := range metricType.FindAllSubmatch(page, -1) {
		facts = append(facts, fmt.Sprintf("%s is a %s", match[1], match[2]))
	}
	for _, match := range metricLabels.FindAllSubmatch(page, -1) {
		for _, label := range labelName.FindAllSubmatch(match[2], -1) {
			facts = append(facts, fmt.Sprintf("%s has the label %s", match[1], label[1]))
		}
	}
	return facts
}
