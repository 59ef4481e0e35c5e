package catalog

import (
	"fmt"
	"strings"
	"testing"
)

// list joins count entries, each the format filled in with its index.
func list(count int, format string) string {
	entries := make([]string, count)
	for i := range entries {
		entries[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(entries, ",")
}

// BenchmarkGrowth reports the time per track, which must not rise with the number of tracks.
func BenchmarkGrowth(b *testing.B) {
	for _, n := range []int{10, 100, 1000} {
		tracks := list(n, `{"name":"t%[1]d","packaging":"cmaf","isLive":true,"renderGroup":1,"targetLatency":100,"initRef":"i%[1]d"}`)
		inits := `"initDataList":[` + list(n, `{"id":"i%d","type":"inline","data":"AQI="}`) + `]}`
		text := `{"version":"1","tracks":[` + tracks + `],` + inits
		replacement := `{"deltaUpdate":[{"op":"remove","tracks":[` + list(n, `{"name":"t%d"}`) + `]},{"op":"add","tracks":[` + tracks + `]}],` + inits
		c := mustParse(b, text)
		for name, work := range map[string]func() error{
			"parse":    func() error { _, err := Parse([]byte(text)); return err },
			"validate": c.Validate,
			"replace":  func() error { _, err := applyText(c, replacement); return err },
		} {
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				for b.Loop() {
					if err := work(); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*n), "µs/track")
			})
		}
	}
}
