package catalog

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"os"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/playahead/playahead/internal/testkit/sharedtest"
)

// sample breaks no rule, and has unknown members at every level.
const sample = `{"version":"draft-01","generatedAt":1797726603484,"x":{"a":[1,2]},"y":null,
"contentProtections":[{"refID":"ck","defaultKID":["01234567-89ab-cdef-0123-456789abcdef"],"scheme":"cbcs","x":1,
 "drmSystem":{"systemID":"1077efec-c0b2-4d02-ace3-3c1e52e2fb4b","laURL":{"url":"/clearkey?a&b","x":2},"x":3}}],
"tracks":[
 {"name":"video","packaging":"locmaf","locmafVersion":"0.3","isLive":true,"role":"video","renderGroup":1,"altGroup":0,
  "initRef":"v","codec":"avc1.64001f","framerate":29.97,"bitrate":600000,"width":854,"temporalId":0,"label":"Caméra",
  "buffers":{"target":300,"min":0,"x":4},"template":[0,1000,[0,0],[1,0],0,0],"contentProtectionRefIDs":["ck"],
  "accessibility":[{"scheme":"urn:scte:dash:cc:cea-608:2015","value":"CC1=eng","x":5}],"Name":"not the name"},
 {"name":"audio","packaging":"cmaf","isLive":true,"role":"audio","renderGroup":1,"initRef":"a","codec":"opus",
  "bitrate":64000,"samplerate":48000,"channelConfig":"2","buffers":{"target":300},"depends":[],"authInfo":{"cat":"%token%"}}],
"initDataList":[{"id":"v","type":"inline","data":"AQI=","x":6},{"id":"a","type":"inline","data":"Aw=="}]}`

func edited(t *testing.T, old, replacement string) string {
	t.Helper()
	if !strings.Contains(sample, old) {
		t.Fatalf("the sample has no %s", old)
	}
	return strings.Replace(sample, old, replacement, 1)
}

func mustParse(t testing.TB, text string) *Catalog {
	t.Helper()
	c, err := Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %s", err, want)
	}
}

func wantJSON(t *testing.T, source interface{ Marshal() ([]byte, error) }, want string) {
	t.Helper()
	got, err := source.Marshal()
	var gotValue, wantValue any
	if err != nil || json.Unmarshal(got, &gotValue) != nil || json.Unmarshal([]byte(want), &wantValue) != nil ||
		!reflect.DeepEqual(gotValue, wantValue) {
		t.Errorf("got %.2000s, %v\nwant %.2000s", got, err, want)
	}
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(text))
	w.Close()
	return b.String()
}

func TestPeerCatalogsParseWholeAndRoundTrip(t *testing.T) {
	for _, name := range []string{"moqlivemock-clear.json", "moqlivemock-clearkey-cbcs.json"} {
		data, err := os.ReadFile(sharedtest.Path(t, "vectors", "catalogs", name))
		if err != nil {
			t.Fatal(err)
		}
		c := mustParse(t, string(data))
		if err := c.Validate(); err != nil {
			t.Error(err)
		}
		for _, track := range c.Tracks {
			if init := c.Init(&track); track.Extra != nil || string(init[4:8]) != "ftyp" {
				t.Errorf("%s: left over %s, init %.8x", track.Name, track.Extra, init)
			}
		}
		// The peer leaves the padding off its pssh.
		wantJSON(t, c, strings.Replace(string(data), `e7/AAAAAA"`, `e7/AAAAAA=="`, 1))
	}
}

func TestUnknownMembersAndExplicitZerosSurvive(t *testing.T) {
	c := mustParse(t, sample)
	wantJSON(t, c, sample)
	video := c.Track("video")
	if video == nil || *video.AltGroup != 0 || video.Framerate != 29.97 || !bytes.Equal(c.Init(video), []byte{1, 2}) {
		t.Errorf("video is %+v", video)
	}
	video.Buffers.Min = 100
	wantJSON(t, c, edited(t, `"min":0`, `"min":100`))
}

func TestInitDataOfAnUnknownTypeIsKeptAsItIs(t *testing.T) {
	text := edited(t, `"type":"inline","data":"Aw=="`, `"type":"track","data":"init.mp4"`)
	wantJSON(t, mustParse(t, text), text)
}

func TestMarshalGivesTheVersionAndPutsInitDataLast(t *testing.T) {
	got, err := (&Catalog{InitDataList: []InitData{{ID: "v", Type: InitInline, Data: []byte{1}}}}).Marshal()
	if want := `{"version":"draft-01","tracks":[],"initDataList":[{"id":"v","type":"inline","data":"AQ=="}]}`; string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestOtherSpellingsGiveTheSameCatalog(t *testing.T) {
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(sample)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, text := range []string{
		"\ufeff" + sample, string(wide), gzipped(sample),
		edited(t, "AQI=", "AQI"), edited(t, "600000", "6e5"), edited(t, "600000", "599999.7"),
		edited(t, "854", `854.0,"height":null`),
	} {
		wantJSON(t, mustParse(t, text), sample)
	}
	c := mustParse(t, strings.NewReplacer(`{"url":"/clearkey?a&b","x":2}`, `"/keys"`, "draft-01", "1").Replace(sample))
	if got := c.ContentProtections[0].DRMSystem.LicenseURL.URL; got != "/keys" {
		t.Errorf("a string laURL gave %q", got)
	}
}

func TestParseNamesWhatIsWrong(t *testing.T) {
	for text, want := range map[string]string{
		"":                                 "not JSON",
		"{\n\n,}":                          "line 3",
		"[]":                               "must be a JSON object",
		"\x1f\x8bxx":                       "gzip",
		`{"tracks":[]}`:                    "version is missing",
		`{"version":1}`:                    "version must be a string",
		`{"version":"1"}`:                  "tracks is missing",
		`{"version":"2","tracks":7}`:       `version "2" is not supported`,
		`{"deltaUpdate":[]}`:               "got a delta update",
		`{"version":"1","tracks":{}}`:      "tracks must be an array",
		`{"version":"1","tracks":[null]}`:  "tracks[0] must be an object",
		strings.Repeat(" ", maxSize) + "1": "limit",
		gzipped(strings.Repeat(" ", 2*maxSize) + sample):                         "limit",
		`{"version":"1","tracks":[` + strings.Repeat("{},", maxEntries) + "{}]}": "tracks has more than",
		edited(t, "é", "\xe9"):                "not UTF-8",
		edited(t, "854", `"854"`):             `track "video": width must be a number`,
		edited(t, "854", "854.5"):             `track "video": width must be a whole number`,
		edited(t, "854", "-1"):                `track "video": width is negative`,
		edited(t, `"min":0`, `"min":-1`):      `track "video": buffers: min is negative`,
		edited(t, "true", `"yes"`):            `track "video": isLive must be true or false`,
		edited(t, `"name":"audio",`, ""):      "tracks[1]: name is missing",
		edited(t, `"audio"`, `"video"`):       `track "video": name is used twice`,
		edited(t, `"packaging":"cmaf",`, ""):  `track "audio": packaging is missing`,
		edited(t, `"id":"a"`, `"id":"b"`):     `track "audio": initRef "a"`,
		edited(t, `"id":"a"`, `"id":"v"`):     `initDataList[1]: id "v" is used twice`,
		edited(t, `["ck"]`, `["wv"]`):         `track "video": contentProtectionRefIDs: "wv"`,
		edited(t, "Aw==", "A..."):             "initDataList[1]: data must be a base64 string",
		edited(t, `"label"`, `"parentName"`):  `track "video": parentName`,
		edited(t, `"systemID"`, `"systemId"`): "systemID is missing",
	} {
		_, err := Parse([]byte(text))
		wantError(t, err, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte(gzipped(sample)))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := Parse(data)
		if err != nil {
			return
		}
		_ = c.Validate()
		first, err := c.Marshal()
		if err != nil {
			wantError(t, err, "limit")
			return
		}
		if second, err := mustParse(t, string(first)).Marshal(); !bytes.Equal(first, second) {
			t.Errorf("%s became %s, %v", first, second, err)
		}
	})
}
