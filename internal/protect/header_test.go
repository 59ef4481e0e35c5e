package protect

import (
	"bytes"
	"encoding/hex"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"github.com/Eyevinn/mp4ff/mp4"
)

func TestMP4FFDecryptsEveryChunkFromTheHeaderAlone(t *testing.T) {
	for _, name := range encryptable {
		for _, scheme := range schemes {
			source := makeClip(t, name)
			protected, _ := source.protect(t, keyedService(scheme).Broadcast("b"))
			file := must(mp4.DecodeFile(bytes.NewReader(protected.file())))
			info := must(mp4.DecryptInit(file.Init))
			var header bytes.Buffer
			if err := file.Init.Encode(&header); err != nil || header.Len() != len(source.header) {
				t.Errorf("%s %s: the header comes back with %d bytes, not %d: %v", name, scheme, header.Len(), len(source.header), err)
			}
			for i, chunk := range source.chunks {
				fragment := file.Segments[0].Fragments[i]
				if err := mp4.DecryptFragment(fragment, info, secretBytes()); err != nil || !bytes.Equal(fragment.Mdat.Data, chunk.Data) {
					t.Errorf("%s %s: sample %d does not decrypt: %v", name, scheme, i, err)
				}
			}
		}
	}
}

func TestClearKeyHasAVersion1PSSHWithTheKID(t *testing.T) {
	entry := publish(t, keyedService(CENC)).ContentProtections[0]
	want := "00000034" + "70737368" + "01000000" + "1077efecc0b24d02ace33c1e52e2fb4b" + "00000001" + strings.ReplaceAll(testKID, "-", "") + "00000000"
	if got := hex.EncodeToString(entry.DRMSystem.PSSH); got != want || entry.DRMSystem.LicenseURL.Type != "EME-1.0" {
		t.Errorf("got %s in %+v", got, entry)
	}
}

func TestWhatIsNotToBeEncryptedPassesThrough(t *testing.T) {
	subtitles := makeClip(t, "aac")
	subtitles.header = bytes.Replace(subtitles.header, []byte("soun"), []byte("subt"), 1)
	for name, c := range map[string]struct {
		source  clip
		service *Service
	}{
		"no scheme":        {makeClip(t, "vp9"), must(NewService(Options{}))},
		"subtitles":        {subtitles, keyedService(CENC)},
		"video-only rules": {makeClip(t, "aac"), must(cpixService(edit(t, "AudioFilter", `VideoFilter maxPixels="1"`), CBCS))},
	} {
		if got, track := c.source.protect(t, c.service.Broadcast("b")); !reflect.DeepEqual(got, c.source) || len(track.RefIDs) > 0 {
			t.Errorf("%s: it changed, and has %q", name, track.RefIDs)
		}
	}
}

func TestEncryptedInputIsDescribedAndNotTouched(t *testing.T) {
	const fromHeader = "Widevine 0011, PlayReady 0011 https://pr.example/rights?a=1&b=2"
	input, _ := makeClip(t, "avc").protect(t, must(cpixService(commercial, CBCS)).Broadcast("upstream"))
	withoutPSSH := clip{bytes.ReplaceAll(input.header, []byte("pssh"), []byte("free")), input.chunks}
	for name, c := range map[string]struct {
		input   clip
		service *Service
		want    string
		status  int
	}{
		"no key":        {input, must(NewService(Options{Scheme: CENC})), fromHeader, http.StatusNotFound},
		"its key":       {input, keyedService(""), "ClearKey 0011 /clearkey, " + fromHeader, http.StatusOK},
		"nothing known": {withoutPSSH, must(NewService(Options{})), "ClearKey 0011", http.StatusNotFound},
		"a CPIX without values": {
			input, must(cpixService(edit(t, "<cpix:Data>.*?</cpix:Data>", ""), "")),
			"Widevine 0011 https://wv.example/licence, PlayReady 0011 https://pr.example/rights?a=1&b=2, FairPlay 0011 https://fp.example/licence", http.StatusNotFound,
		},
	} {
		got, track := c.input.protect(t, c.service.Broadcast("b"))
		entries, status := ContentProtections(track), ask(c.service.ClearKeyHandler(nil), testKID).Code
		if !reflect.DeepEqual(got, c.input) || summary(entries) != c.want || entries[0].Scheme != CBCS || status != c.status {
			t.Errorf("%s: got %s, status %d", name, summary(entries), status)
		}
	}
}

func TestHeadersThatCannotBeProtectedNameTheCause(t *testing.T) {
	protector := keyedService(CENC).Broadcast("b")
	protected, _ := makeClip(t, "aac").protect(t, protector)
	for want, header := range map[string][]byte{
		"VP9 cannot be encrypted": makeClip(t, "vp9").header,
		"no whole moov":           makeClip(t, "avc").header[:100],
		`encrypted with "cens"`:   bytes.Replace(protected.header, []byte("cenc"), []byte("cens"), 1),
		`"zzzz" cannot`:           bytes.Replace(makeClip(t, "aac").header, []byte("mp4a"), []byte("zzzz"), 1),
	} {
		_, err := protector.Protect(header, TrackInfo{})
		wantError(t, err, want)
	}
}

func FuzzProtect(f *testing.F) {
	protector := keyedService(CBCS).Broadcast("b")
	for _, name := range []string{"avc", "hevc", "av1", "opus"} {
		protected, _ := makeClip(f, name).protect(f, protector)
		f.Add(makeClip(f, name).header)
		f.Add(protected.header)
	}
	f.Fuzz(func(t *testing.T, header []byte) {
		before := bytes.Clone(header)
		track, err := protector.Protect(header, TrackInfo{})
		if !bytes.Equal(header, before) || err == nil && track.encrypter != nil && len(track.RefIDs) == 0 {
			t.Error("the header was modified, or an encrypted track is not signalled")
		}
	})
}
