package compat

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/locmaf/cmaf"
)

// These are the values of testdata/make-fixtures. The keys and their IDs are in base64url.
const tokenSecret = "0123456789abcdef0123456789abcdef"

var contentKeys = map[string]string{
	"AAECAwQFBgcICQoLDA0ODw": "dGhlIHZpZGVvJ3Mga2V5Lg",
	"EBESExQVFhcYGRobHB0eHw": "dGhlIGF1ZGlvJ3Mga2V5Lg",
}

func TestStoredLOCMAFFilesUnpackToTheSameBytes(t *testing.T) {
	forEachRelease(t, func(t *testing.T, dir string) {
		for _, track := range []string{"video", "audio"} {
			path := filepath.Join(dir, track+".locmaf")
			want := readFile(t, dir, track+".unpacked.mp4")
			if !bytes.Equal(run(t, "locmaf", "unpack", path), want) {
				t.Errorf("the command unpacks %s to other bytes", path)
			}
			var unpacked bytes.Buffer
			check(t, cmaf.Unpack(&unpacked, bytes.NewReader(readFile(t, path))))
			if !bytes.Equal(unpacked.Bytes(), want) {
				t.Errorf("cmaf.Unpack unpacks %s to other bytes", path)
			}
		}
	})
}

func TestAStoredRecordingIsServedWholeToAStoredToken(t *testing.T) {
	forEachRelease(t, func(t *testing.T, dir string) {
		origin := serve(t, "--token-secret", tokenSecret, "stored="+filepath.Join(dir, "recording.mp4"))
		expectBroadcastOf(t, filepath.Join(dir, "recording.mp4"), origin+"/watch/stored#token="+storedToken(t, dir, "viewer"))
	})
}

func TestAStoredEncryptedRecordingIsServedWhole(t *testing.T) {
	forEachRelease(t, func(t *testing.T, dir string) {
		origin := serve(t, "--cpix", filepath.Join(dir, "keys.xml"), "stored="+filepath.Join(dir, "encrypted.mp4"))
		expectLicense(t, origin)
		expectBroadcastOf(t, filepath.Join(dir, "encrypted.mp4"), origin+"/watch/stored")
	})
}

// With a constant IV, cbcs gives the same bytes again only if each track gets the same key and IV.
func TestAStoredKeyFileEncryptsAsItDid(t *testing.T) {
	forEachRelease(t, func(t *testing.T, dir string) {
		origin := serve(t, "--protect", "cbcs", "--cpix", filepath.Join(dir, "keys.xml"), "stored="+filepath.Join(dir, "recording.mp4"))
		expectLicense(t, origin)
		expectBroadcastOf(t, filepath.Join(dir, "encrypted.mp4"), origin+"/watch/stored")
	})
}

func TestStoredTokensAllowWhatTheyDid(t *testing.T) {
	forEachRelease(t, func(t *testing.T, dir string) {
		clip := filepath.Join(dir, "recording.mp4")
		origin := serve(t, "--token-secret", tokenSecret, "stored="+clip, "other="+clip)
		for _, c := range []struct {
			holder        string
			broadcasts    []string
			metricsStatus int
		}{
			{"viewer", []string{"stored"}, http.StatusForbidden},
			{"operator", []string{"other", "stored"}, http.StatusOK},
		} {
			token := storedToken(t, dir, c.holder)
			var listed []struct{ Name string }
			ask(t, http.MethodGet, origin+"/api/broadcasts", token, "").decode(t, &listed)
			var names []string
			for _, broadcast := range listed {
				names = append(names, broadcast.Name)
			}
			if !slices.Equal(distinct(names), c.broadcasts) {
				t.Errorf("the %s sees %q, want %q", c.holder, names, c.broadcasts)
			}
			status := ask(t, http.MethodGet, origin+"/metrics", token, "").status
			if status != c.metricsStatus {
				t.Errorf("/metrics answers the %s with %d, want %d", c.holder, status, c.metricsStatus)
			}
		}
	})
}

func storedToken(t *testing.T, dir, holder string) string {
	t.Helper()
	return strings.TrimSpace(string(readFile(t, dir, holder+".jwt")))
}

// decode reads the JSON of an answer that must be a success.
func (a answer) decode(t *testing.T, into any) {
	t.Helper()
	if a.status != http.StatusOK {
		t.Fatalf("status %d: %s", a.status, a.body)
	}
	check(t, json.Unmarshal(a.body, into))
}

// expectLicense checks that ClearKey hands out every key of the stored key file.
func expectLicense(t *testing.T, origin string) {
	t.Helper()
	request, err := json.Marshal(map[string]any{"kids": slices.Collect(maps.Keys(contentKeys)), "type": "temporary"})
	check(t, err)
	var license struct{ Keys []map[string]string }
	ask(t, http.MethodPost, origin+"/clearkey", "", string(request)).decode(t, &license)
	keys := map[string]string{}
	for _, key := range license.Keys {
		keys[key["kid"]] = key["k"]
	}
	if !maps.Equal(keys, contentKeys) {
		t.Errorf("the licence has the keys %v, want %v", keys, contentKeys)
	}
}

// expectBroadcastOf checks that a looping broadcast has every sample of a file, in order.
// It records for twice the file's length, which holds a whole loop wherever it starts.
func expectBroadcastOf(t *testing.T, path, url string) {
	t.Helper()
	want := readSamples(t, readFile(t, path))
	got := readSamples(t, run(t, "record", url, "--duration", "4s", "-o", "-"))
	if len(want) != 2 || len(got) != 2 {
		t.Fatalf("%s has %d tracks and its broadcast %d, want 2", path, len(want), len(got))
	}
	for track := range want {
		found := longestRun(got[track], want[track])
		if found == 0 || found < len(want[track]) {
			t.Errorf("the broadcast has only the first %d of the %d samples of track %d of %s", found, len(want[track]), track+1, path)
		}
	}
}

// longestRun returns the length of the longest start of want that is found unbroken in got.
func longestRun(got, want []string) (longest int) {
	for start := range got {
		n := 0
		for n < len(want) && start+n < len(got) && got[start+n] == want[n] {
			n++
		}
		longest = max(longest, n)
	}
	return longest
}

// readSamples describes each sample of each track, with a reader that is not ours.
func readSamples(t *testing.T, content []byte) (tracks [][]string) {
	t.Helper()
	file, err := mp4.DecodeFile(bytes.NewReader(content))
	check(t, err)
	for _, track := range file.Init.Moov.Mvex.Trexs {
		var described []string
		for _, segment := range file.Segments {
			for _, fragment := range segment.Fragments {
				samples, err := fragment.GetFullSamples(track)
				check(t, err)
				for _, s := range samples {
					described = append(described, fmt.Sprintf("%d %d %t %x", s.Dur, s.CompositionTimeOffset, s.IsSync(), s.Data))
				}
			}
		}
		tracks = append(tracks, described)
	}
	return tracks
}
