package protect

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/media"
)

//go:embed testdata/commercial.xml
var commercial string

const audioKID = "a0a1a2a3-a4a5-a6a7-a8a9-aaabacadaeaf"

// edit replaces each match of a pattern in the commercial document.
func edit(t *testing.T, pattern, replacement string) string {
	t.Helper()
	edited := regexp.MustCompile("(?s)"+pattern).ReplaceAllString(commercial, replacement)
	if edited == commercial {
		t.Fatalf("%s changes nothing", pattern)
	}
	return edited
}

func cpixService(document, scheme string) (*Service, error) {
	cpix, err := parseCPIX([]byte(document))
	if err != nil {
		return nil, err
	}
	return NewService(Options{Scheme: scheme, CPIX: cpix})
}

// publish protects a video and an audio track, and returns their valid catalog.
func publish(t *testing.T, s *Service) *catalog.Catalog {
	t.Helper()
	protector, c := s.Broadcast("b"), new(catalog.Catalog)
	var tracks []*Track
	for _, name := range []string{"avc", "aac"} {
		_, track := makeClip(t, name).protect(t, protector)
		tracks = append(tracks, track)
		c.InitDataList = append(c.InitDataList, catalog.InitData{ID: name, Type: catalog.InitInline, Data: track.Header})
		c.Tracks = append(c.Tracks, catalog.Track{
			Name: name, Packaging: catalog.PackagingCMAF, IsLive: new(true), InitRef: name, ContentProtectionRefIDs: track.RefIDs,
		})
	}
	c.ContentProtections = ContentProtections(tracks...)
	if err := c.Validate(); err != nil {
		t.Fatal(err)
	}
	return c
}

// summary gives each entry as its system, the start of its KID, and its licence URL.
func summary(entries []catalog.ContentProtection) string {
	var parts []string
	for _, e := range entries {
		part := systemName(e.DRMSystem.SystemID) + " " + e.DefaultKID[0][:4]
		if e.DRMSystem.LicenseURL != nil {
			part += " " + e.DRMSystem.LicenseURL.URL
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, ", ")
}

func TestCommercialSystemsAreSignalledAsCMSFSays(t *testing.T) {
	service := must(cpixService(commercial, CBCS))
	c := publish(t, service)
	var got []string
	for _, e := range c.ContentProtections {
		if fairPlay := e.DRMSystem.SystemID == catalog.SystemFairPlay; fairPlay != (e.DRMSystem.PSSH == nil) ||
			!bytes.Contains(c.InitDataList[0].Data, e.DRMSystem.PSSH) && !bytes.Contains(c.InitDataList[1].Data, e.DRMSystem.PSSH) {
			t.Errorf("%s has the pssh %x, which should be in its header too", e.RefID, e.DRMSystem.PSSH)
		}
		e.DRMSystem.PSSH = nil
		got = append(got, fmt.Sprint(e.Scheme, e.DefaultKID, string(must(json.Marshal(e.DRMSystem)))))
	}
	video, audio := "cbcs["+testKID+`]{"systemID":"`, "cbcs["+audioKID+`]{"systemID":"`
	want := []string{
		video + catalog.SystemWidevine + `","laURL":{"url":"https://wv.example/licence","type":"EME-1.0"},"authzURL":{"url":"https://wv.example/token"},"robustness":"HW_SECURE_ALL"}`,
		video + catalog.SystemPlayReady + `","laURL":{"url":"https://pr.example/rights?a=1\u0026b=2"}}`,
		video + catalog.SystemFairPlay + `","laURL":{"url":"https://fp.example/licence"},"certURL":{"url":"https://fp.example/certificate","type":"application/pkcs7-mime"}}`,
		audio + catalog.SystemWidevine + `","laURL":{"url":"https://wv.example/audio"}}`,
	}
	if !reflect.DeepEqual(got, want) || len(c.Tracks[0].ContentProtectionRefIDs) != 3 || len(c.Tracks[1].ContentProtectionRefIDs) != 1 {
		t.Errorf("got\n%s\nfor %+v", strings.Join(got, "\n"), c.Tracks)
	}
	if !bytes.Contains(c.InitDataList[0].Data, []byte("\x100123456789abcdef")) {
		t.Error("the video's tenc lacks the explicit IV")
	}
	if warnings := service.Warnings(); len(warnings) > 0 {
		t.Error(warnings)
	}
}

func TestAnExplicitIVIsNeverACounter(t *testing.T) {
	service := must(cpixService(edit(t, `"cbcs"`, `"cenc"`), CENC))
	first, _ := makeClip(t, "avc").protect(t, service.Broadcast("b"))
	second, _ := makeClip(t, "avc").protect(t, service.Broadcast("b"))
	if bytes.Equal(first.chunks[0].IVs, second.chunks[0].IVs) {
		t.Errorf("both tracks start at %x", first.chunks[0].IVs)
	}
}

func TestClearKeyServesOnlyTheKeysThatCPIXLetsIt(t *testing.T) {
	const end = "</cpix:DRMSystemList>"
	clearKey := func(id, content string) string {
		return edit(t, end, `<DRMSystem kid="`+audioKID+`" systemId="`+id+`">`+content+"</DRMSystem>"+end)
	}
	for name, c := range map[string]struct {
		document, lastEntry string
		video, audio        int
	}{
		"commercial only":    {commercial, "Widevine a0a1 https://wv.example/audio", http.StatusNotFound, http.StatusNotFound},
		"no system":          {edit(t, "<cpix:DRMSystemList>.*"+end, ""), "ClearKey a0a1 /clearkey", http.StatusOK, http.StatusOK},
		"ClearKey for audio": {clearKey(catalog.SystemClearKey, ""), "ClearKey a0a1 /clearkey", http.StatusNotFound, http.StatusOK},
		"another server":     {clearKey(dashClearKey, "<Laurl>https://ck.example/</Laurl>"), "ClearKey a0a1 https://ck.example/", http.StatusNotFound, http.StatusNotFound},
	} {
		service := must(cpixService(c.document, CBCS))
		entries := summary(publish(t, service).ContentProtections)
		handler := service.ClearKeyHandler(nil)
		if video, audio := ask(handler, testKID).Code, ask(handler, audioKID).Code; video != c.video || audio != c.audio || !strings.HasSuffix(entries, c.lastEntry) {
			t.Errorf("%s: statuses %d and %d, entries %s", name, video, audio, entries)
		}
	}
}

func TestFairPlayThatCannotWorkIsLeftOutWithAWarning(t *testing.T) {
	for want, service := range map[string]*Service{
		"no Certurl": must(cpixService(edit(t, "<dashif:Certurl.*</dashif:Certurl>", ""), CBCS)),
		"needs cbcs": must(cpixService(edit(t, `"cbcs"`, `"cenc"`), CENC)),
	} {
		entries, warnings := summary(publish(t, service).ContentProtections), service.Warnings()
		if strings.Contains(entries, "FairPlay") || len(warnings) != 1 || !strings.Contains(warnings[0], want) {
			t.Errorf("got %s and %q", entries, warnings)
		}
	}
}

func TestOtherSpellingsOfADocumentMeanTheSame(t *testing.T) {
	wide := []byte{0xfe, 0xff}
	for _, unit := range utf16.Encode([]rune(edit(t, "UTF-8", "UTF-16"))) {
		wide = append(wide, byte(unit>>8), byte(unit))
	}
	want := publish(t, must(cpixService(commercial, CBCS)))
	for name, document := range map[string]string{
		"byte-order mark": "\ufeff" + commercial,
		"UTF-16":          string(wide),
		"Windows-1252":    strings.NewReplacer("UTF-8", "windows-1252", "é", "\xe9", "\n", "\r\n").Replace(commercial),
		"wrapped base64":  edit(t, `>([\w+/]{12})([\w+/=]+)<`, ">\n\t$1\r\n  $2\n<"),
		"no prefixes":     edit(t, `(</?)\w+:`, "$1"),
		"other prefixes":  edit(t, `cpix([:=])`, "ns2$1"),
		"track types":     edit(t, `><cpix:(Video|Audio)Filter/>`, ` intendedTrackType="$1"><KeyPeriodFilter periodId="p"/>`),
	} {
		service, err := cpixService(document, CBCS)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		got := publish(t, service)
		if !reflect.DeepEqual(got.ContentProtections, want.ContentProtections) || !bytes.Equal(service.cpix.keys[0].secret(), secretBytes()) {
			t.Errorf("%s: got %s", name, summary(got.ContentProtections))
		}
	}
}

func TestBadDocumentsAreRefusedAtStartupWithoutShowingKeys(t *testing.T) {
	for _, c := range [][2]string{
		{"", "CPIX root"},
		{`{"keys":[]}`, "CPIX root"},
		{"<CPIX/>", "no ContentKey"},
		{commercial + strings.Repeat(" ", maxCPIXSize), "1 MiB"},
		{commercial[:len(commercial)/2], "not well-formed"},
		{edit(t, ">wP/", ">&wP/"), "line 6"},
		{edit(t, "pskc:PlainValue", "pskc:EncryptedValue"), "ContentKey 1: the key is encrypted"},
		{edit(t, "wP/[^<]*", testSecret), "PlainValue is not 16 bytes"},
		{edit(t, "wP/[^<]*", ""), "has no PlainValue"},
		{edit(t, `explicitIV="`, `explicitIV="AAAA`), "explicitIV"},
		{edit(t, `explicitIV="[^"]*`, `explicitIV="wP/uXsLn+/8+XKGrHsDemQ==`), "differ from its explicitIV"},
		{edit(t, "explicitIV", "dependsOnKey"), "hierarchies"},
		{edit(t, audioKID, testKID), "ContentKey 2: its kid is used twice"},
		{edit(t, testKID, "7"), "not a UUID"},
		{edit(t, `DRMSystem kid="a`, `DRMSystem kid="b`), "DRMSystem 4: its kid"},
		{edit(t, `"cbcs"`, `"cenc"`), `for the scheme "cenc", not cbcs`},
		{edit(t, "<cpix:PSSH>AAAA", "<cpix:PSSH>"), "whole pssh box"},
		{edit(t, catalog.SystemWidevine, catalog.SystemFairPlay), "PSSH is for Widevine"},
		{edit(t, "https://fp.example/licence", "javascript:alert(1)"), "Laurl must be an http"},
		{edit(t, "cpix:DRMSystemList", "cpix:Systems"), "has no DRMSystem"},
		{edit(t, "<cpix:ContentKeyUsageRuleList>.*RuleList>", ""), "several keys"},
		{edit(t, "AudioFilter", "MoodFilter"), "ContentKeyUsageRule 2: it has a filter"},
		{edit(t, "VideoFilter", `VideoFilter maxPixels="HD"`), "maxPixels"},
		{edit(t, "VideoFilter", `VideoFilter hdr="true"`), "hdr"},
		{edit(t, "</cpix:CPIX>", "<ContentKeyPeriodList><ContentKeyPeriod/><ContentKeyPeriod/></ContentKeyPeriodList>$0"), "rotation"},
	} {
		_, err := cpixService(c[0], CBCS)
		wantError(t, err, c[1])
	}
}

func TestLoadCPIXNamesAFileThatItCannotRead(t *testing.T) {
	if cpix, err := LoadCPIX("testdata/commercial.xml"); err != nil || len(cpix.keys) != 2 {
		t.Errorf("got %v, %v", cpix, err)
	}
	_, err := LoadCPIX("testdata/absent.xml")
	wantError(t, err, "absent.xml")
}

func FuzzCPIX(f *testing.F) {
	f.Add(commercial)
	f.Add(regexp.MustCompile("(?s)<cpix:DRMSystemList>.*</cpix:DRMSystemList>").ReplaceAllString(commercial, ""))
	f.Fuzz(func(t *testing.T, document string) {
		service, err := cpixService(document, CBCS)
		if err != nil {
			if leaks(err.Error()) {
				t.Error(err)
			}
			return
		}
		key, _ := service.cpix.keyFor(traits{kind: media.Video, pixels: 1})
		if key == nil {
			return
		}
		c := catalog.Catalog{ContentProtections: newTrack(nil, key.id, CBCS, usable(key.systems, CBCS)).entries}
		if err := c.Validate(); err != nil || len(c.ContentProtections) == 0 || len(key.secret()) != blockSize {
			t.Errorf("accepted a document that gives %+v: %v", c, err)
		}
	})
}
