package textenc

import "testing"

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
