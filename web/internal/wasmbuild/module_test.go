package main

import (
	"bytes"
	"testing"
)

const (
	customSection = "\x00\x02\x01x"
	// "de" at address 6, then "ab" at address 1.
	twoSegments = "\x0b\x0f\x02" + "\x00\x41\x06\x0b\x02de" + "\x00\x41\x01\x0b\x02ab"
)

func TestSegmentsAreJoinedAndOtherSectionsKept(t *testing.T) {
	m, err := parseModule([]byte(preamble + customSection + twoSegments + customSection))
	if err != nil {
		t.Fatal(err)
	}
	want := preamble + customSection + "\x0b\x0e\x01" + "\x00\x41\x00\x0b\x08\x00ab\x00\x00\x00de" + customSection
	if got := string(m.encode()); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAModuleOfAnotherFormIsRefused(t *testing.T) {
	for name, file := range map[string]string{
		"not WASM":          "\x7fELF\x00\x00\x00\x00" + twoSegments,
		"no data":           preamble + customSection,
		"cut off":           preamble + twoSegments[:10],
		"a passive segment": preamble + "\x0b\x05\x01\x01\x02ab",
		"a data count":      preamble + "\x0c\x01\x02" + twoSegments,
		"a far address":     preamble + "\x0b\x0a\x01\x00\x41\x80\x80\x80\x80\x01\x0b\x00",
	} {
		if _, err := parseModule([]byte(file)); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func FuzzEncodingKeepsTheMemory(f *testing.F) {
	f.Add([]byte(preamble + customSection + twoSegments))
	f.Fuzz(func(t *testing.T, file []byte) {
		m, err := parseModule(file)
		if err != nil {
			return
		}
		if again, err := parseModule(m.encode()); err != nil || !bytes.Equal(again.memory, m.memory) {
			t.Errorf("the memory changed, error %v", err)
		}
	})
}
