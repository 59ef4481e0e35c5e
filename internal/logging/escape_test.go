package logging

import "testing"

func TestEscapeChangesOnlyWhatIsUnsafeToPrint(t *testing.T) {
	for text, want := range map[string]string{
		`größe "1" \n` + "\ufffd":  `größe "1" \n` + "\ufffd",
		"a\r\nb\x1b[2J":            `a\r\nb\x1b[2J`,
		"\u009b\u202e\u2028":       `\u009b\u202e\u2028`,
		"not \xff UTF-8, cut \xc3": `not \xff UTF-8, cut \xc3`,
	} {
		if got := Escape(text); got != want || Escape(got) != got {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}
