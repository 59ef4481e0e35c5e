package wire

import (
	"reflect"
	"testing"
)

var badDatagrams = map[string]string{
	"unknown type":            "10 00 00 00 00",
	"status and end of group": "2e 00 00 03",
	"empty properties":        "0d 00 00 00",
	"status with a payload":   "2c 00 00 03 ff",
}

func TestBadDatagramsAreViolations(t *testing.T) {
	for name, text := range badDatagrams {
		for _, d := range bothDrafts {
			if _, err := d.ParseDatagram(unhex(text)); err == nil || err.Code != ProtocolViolation {
				t.Errorf("%s in %s: got %v", name, d.Protocol, err)
			}
		}
	}
}

func FuzzParseDatagram(f *testing.F) {
	f.Add(unhex("03 01 02 03 04 02 3c 01 ff"))
	for _, text := range badDatagrams {
		f.Add(unhex(text))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, d := range bothDrafts {
			g, err := d.ParseDatagram(b)
			if err != nil {
				continue
			}
			if again, err := d.ParseDatagram(d.AppendDatagram(nil, &g)); err != nil || !reflect.DeepEqual(again, g) {
				t.Errorf("%+v came back as %+v, %v", g, again, err)
			}
		}
	})
}
