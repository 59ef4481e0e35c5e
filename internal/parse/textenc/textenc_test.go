package textenc

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

func TestEveryMarkedEncodingGivesTheSameText(t *testing.T) {
	for name, input := range map[string]string{
		"UTF-8":              "{é}",
		"UTF-8 with mark":    "\xef\xbb\xbf{é}",
		"UTF-16LE with mark": "\xff\xfe{\x00\xe9\x00}\x00",
		"UTF-16BE with mark": "\xfe\xff\x00{\x00\xe9\x00}",
		"UTF-16LE":           "{\x00\xe9\x00}\x00",
		"UTF-16BE":           "\x00{\x00\xe9\x00}",
	} {
		if got, err := ToUTF8([]byte(input)); err != nil || string(got) != "{é}" {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestUTF32AndCutUTF16AreRefused(t *testing.T) {
	for _, input := range []string{"\xff\xfe\x00\x00{\x00\x00\x00", "\x00\x00\x00{", "\xff\xfe{\x00}"} {
		if got, err := ToUTF8([]byte(input)); err == nil {
			t.Errorf("%q gave %q", input, got)
		}
	}
}

func TestBase64IsReadHoweverItIsSpelled(t *testing.T) {
	for _, text := range []string{"+/8=", "+/8", "-_8", "\n\t+/\r\n 8=\u00a0"} {
		if got, err := DecodeBase64(text); err != nil || string(got) != "\xfb\xff" {
			t.Errorf("%q gave %x, %v", text, got, err)
		}
	}
	if got, err := DecodeBase64("AAAA..."); err == nil {
		t.Errorf("dots gave %x", got)
	}
}

func FuzzToUTF8(f *testing.F) {
	f.Add([]byte("\xff\xfe{\x00\x3d\xd8\x00\xde}\x00"))
	f.Add([]byte("\xef\xbb\xbf{é}"))
	f.Fuzz(func(t *testing.T, document []byte) {
		got, err := ToUTF8(document)
		if err == nil && (bytes.HasPrefix(got, []byte("\ufeff")) || !utf8.Valid(got) && !bytes.HasSuffix(document, got)) {
			t.Errorf("%q gave %q", document, got)
		}
		text := "{" + strings.ToValidUTF8(strings.ReplaceAll(string(document), "\x00", ""), "")
		var wide []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			wide = binary.LittleEndian.AppendUint16(wide, unit)
		}
		if got, err := ToUTF8(wide); err != nil || string(got) != text {
			t.Errorf("%q in UTF-16 gave %q, %v", text, got, err)
		}
	})
}

func FuzzDecodeBase64(f *testing.F) {
	f.Add("+/\r\n 8=")
	f.Fuzz(func(t *testing.T, text string) {
		if got, _ := DecodeBase64(text); len(got) > len(text) {
			t.Errorf("%q gave %x", text, got)
		}
		for _, encoding := range []*base64.Encoding{base64.StdEncoding, base64.RawURLEncoding} {
			if got, err := DecodeBase64(encoding.EncodeToString([]byte(text))); err != nil || string(got) != text {
				t.Errorf("%q came back as %q, %v", text, got, err)
			}
		}
	})
}
