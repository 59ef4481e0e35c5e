package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/locmaf"
)

// openPeer runs a script of the folder peers, with the packages that it imports, on an origin of its own.
func openPeer(t *testing.T, script string) *page {
	t.Helper()
	modules, err := filepath.Abs("../web/node_modules")
	check(t, err)
	bundler := exec.Command(filepath.Join(modules, ".bin", "esbuild"), "--bundle", "--format=esm", "--log-level=error", filepath.Join("peers", script))
	bundler.Env, bundler.Stderr = append(os.Environ(), "NODE_PATH="+modules), t.Output()
	bundle, err := bundler.Output()
	if err != nil {
		t.Fatalf("bundling %s, which needs `npm --prefix web ci`: %v", script, err)
	}
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/peer.js" {
			w.Header().Set("Content-Type", "text/javascript")
			_, _ = w.Write(bundle)
		} else {
			fmt.Fprint(w, `<!doctype html><script type="module" src="/peer.js"></script>`)
		}
	}))
	t.Cleanup(site.Close)
	return open(t, site.URL)
}

// sendsExactly waits until the only session is sent these media tracks and has no others, and checks that it has no MMF.
func (s *server) sendsExactly(tracks []string) {
	s.t.Helper()
	same := func(got []string) bool {
		return slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(tracks)))
	}
	s.await(fmt.Sprint("the session has only ", tracks), func(now session) bool { return same(now.Tracks) && same(now.Sending) })
	if now := s.session(); now.Reports > 0 || now.Decision.Reason != "" {
		s.t.Errorf("the session adapts: %+v", now)
	}
}

type shakaView struct {
	Failure    string   `json:"failure"`
	Frames     int      `json:"frames"`
	AudioBytes int      `json:"audioBytes"`
	KeySystem  string   `json:"keySystem"`
	Tracks     []string `json:"tracks"`
}

func TestShakaPlaysTheCMAFTracks(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		args      []string
		keySystem string
	}{
		"clear": {}, "cenc": {[]string{"--protect", "cenc"}, "org.w3.clearkey"}, "cbcs": {[]string{"--protect", "cbcs"}, "org.w3.clearkey"},
	} {
		t.Run(name, func(t *testing.T) {
			s, p := serve(t, c.args...), openPeer(t, "shaka.js")
			p.do(fmt.Sprintf("start(%q, 'demo')", s.addr))
			var v shakaView
			eventually(t, "Shaka has decoded more than a group, with sound", func() (bool, any) {
				v = evaluate[shakaView](p, "look()")
				if v.Failure != "" {
					t.Fatal(v.Failure)
				}
				return v.Frames > 45 && v.AudioBytes > 0, v
			})
			if v.KeySystem != c.keySystem || slices.ContainsFunc(v.Tracks, func(name string) bool { return !strings.HasSuffix(name, ".cmaf") }) {
				t.Errorf("it plays %+v", v)
			}
			s.sendsExactly(v.Tracks)
		})
	}
}

type moqGroup struct {
	ID      uint64   `json:"id"`
	Objects [][]byte `json:"objects"`
}

func TestMoqNetReadsTheCatalogAndMediaOverDraft18(t *testing.T) {
	s, p := serve(t), openPeer(t, "moqnet.js")
	if version := evaluate[string](p, fmt.Sprintf("connect(%q, 'demo')", s.addr)); !strings.HasSuffix(version, "-18") {
		t.Fatalf("it speaks %s", version)
	}
	c, err := catalog.Parse([]byte(evaluate[string](p, "catalog()")))
	check(t, err)

	// The first two tracks share an altGroup and a packaging, so a session with MMF would get only one of them.
	names := []string{"video-216p", "video-360p", "video-216p.cmaf", "audio-aac-64k"}
	list, _ := json.Marshal(names)
	tracks := evaluate[[][]moqGroup](p, fmt.Sprintf("Promise.all(%s.map((name) => read(name, 3)))", list))
	s.sendsExactly(names)
	for i, groups := range tracks {
		if groups[1].ID != groups[0].ID+1 || groups[2].ID != groups[1].ID+1 {
			t.Errorf("%s has the groups %d, %d and %d", names[i], groups[0].ID, groups[1].ID, groups[2].ID)
		}
	}
	last := tracks[0][2].ID - 1 // which a subscription that began a group earlier has too
	at := func(track int) moqGroup {
		return tracks[track][slices.IndexFunc(tracks[track], func(g moqGroup) bool { return g.ID == last })]
	}
	low, mid := rebuild(t, c, names[0], at(0)), rebuild(t, c, names[1], at(1))
	if len(low) < 25 || len(mid) != len(low) || !slices.EqualFunc(low, at(2).Objects, bytes.Equal) {
		t.Errorf("group %d has %d and %d frames, and %d CMAF chunks, which must be the same as the first's", last, len(low), len(mid), len(at(2).Objects))
	}
	if sound := rebuild(t, c, names[3], at(3)); len(sound) < 40 {
		t.Errorf("group %d has %d audio frames", last, len(sound))
	}
}

func TestMoqNetPublishesATrackThatWeRelay(t *testing.T) {
	t.Parallel()
	s, publisher, reader := serve(t, "--publish-key", "a-key-for-this-test"), openPeer(t, "moqnet.js"), openPeer(t, "moqnet.js")
	evaluate[string](publisher, fmt.Sprintf("connect(%q, 'room/alice', '?key=a-key-for-this-test')", s.addr))
	publisher.do("publish('room/alice')")
	evaluate[string](reader, fmt.Sprintf("connect(%q, 'room/alice')", s.addr))
	var groups []moqGroup
	eventually(t, "the announced track can be read", func() (bool, any) {
		groups = evaluate[[]moqGroup](reader, "read('chat', 5).catch(() => [])")
		return len(groups) > 0, nil
	})
	for i, g := range groups {
		want := fmt.Sprintf("chat %d 0,chat %[1]d 1,chat %[1]d 2", g.ID)
		if got := string(bytes.Join(g.Objects, []byte(","))); got != want || i > 0 && g.ID <= groups[i-1].ID {
			t.Errorf("group %d is %q, want %q", g.ID, got, want)
		}
	}
}

// rebuild turns a whole group of LOCMAF into CMAF chunks.
func rebuild(t *testing.T, c *catalog.Catalog, name string, g moqGroup) (chunks [][]byte) {
	t.Helper()
	track := c.Track(name)
	init, err := locmaf.ParseInit(c.Init(track))
	check(t, err)
	decoder, err := locmaf.NewDecoder(init, locmaf.Options{Version: track.LOCMAFVersion})
	check(t, err)
	for _, object := range g.Objects {
		chunk, err := decoder.Decode(object)
		check(t, err)
		rebuilt, err := chunk.AppendCMAF(nil, &init)
		check(t, err)
		chunks = append(chunks, rebuilt)
	}
	return chunks
}

func TestPlayerTakesAnMSFURLOnEitherDraft(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"moqt-18", "moqt-16"} {
		t.Run(protocol, func(t *testing.T) {
			s := serve(t, "--packaging", "locmaf-0.2") // whose bytes depend on the draft
			// The wrapper offers only this protocol, out of those that the player offers.
			p := watch(t, s.addr, "absent", fmt.Sprintf(`WebTransport = class extends WebTransport {
				constructor(url, options) {
					super(url, { ...options, protocols: options.protocols.filter((name) => name === %q) });
					globalThis.transport = this;
				}
			}`, protocol))
			p.do(`fetch('/fingerprint').then((response) => response.text()).then((hash) => {
				element.setAttribute('src', 'moqt://' + location.host + '/moq#msf:demo--catalog&fingerprint=' + hash.trim())
			})`)
			p.plays()
			if got := evaluate[string](p, "transport.protocol"); got != protocol {
				t.Errorf("it speaks %q", got)
			}
			s.await("reports arrive", func(now session) bool { return now.Reports > 0 })
		})
	}
}
