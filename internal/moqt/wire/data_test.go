package wire

import (
	"reflect"
	"testing"
)

// Streams of headers alone: the payloads are left out.
var streams = []struct {
	hex       string
	header    StreamHeader
	order     GroupOrder
	objects   []ObjectHeader
	parseOnly bool
}{
	{hex: "58 02 80c8 01  00 04  00 05  02 00 00  00 00 03",
		header: StreamHeader{Kind: SubgroupStream, Alias: 2, Group: 200, Priority: new(uint8(1)), EndOfGroup: true, FirstObject: true},
		objects: []ObjectHeader{
			{Location: Location{200, 0}, Size: 4}, {Location: Location{200, 1}, Size: 5},
			{Location: Location{200, 4}}, {Location: Location{200, 5}, Status: EndOfGroup},
		}},
	{hex: "35 02 00 09  07 02 04 01 04  00 00 04",
		header: StreamHeader{Kind: SubgroupStream, Alias: 2, Subgroup: 9, HasProperties: true},
		objects: []ObjectHeader{
			{Location: Location{0, 7}, Subgroup: 9, Properties: "\x04\x01", Size: 4}, {Location: Location{0, 8}, Subgroup: 9, Size: 4},
		}},
	{hex: "32 01 01  06 01  00 01", parseOnly: true,
		header:  StreamHeader{Kind: SubgroupStream, Alias: 1, Group: 1, subgroupIsFirstObject: true},
		objects: []ObjectHeader{{Location: Location{1, 6}, Subgroup: 6, Size: 1}, {Location: Location{1, 7}, Subgroup: 6, Size: 1}}},
	{hex: "05 04  1c 0a 02 80 01  00 02  04 03 03  2f 01 05 00 02 04 01 04",
		header: StreamHeader{Kind: FetchStream, RequestID: 4},
		objects: []ObjectHeader{
			{Location: Location{10, 2}, Priority: 128, Size: 1}, {Location: Location{10, 3}, Priority: 128, Size: 2},
			{Location: Location{10, 6}, Priority: 128, Size: 3},
			{Location: Location{12, 0}, Subgroup: 5, Priority: 128, Properties: "\x04\x01", Size: 4},
		}},
	{hex: "05 00  1c 0a 00 00 01  0c 00 00 01", order: Descending,
		header:  StreamHeader{Kind: FetchStream},
		objects: []ObjectHeader{{Location: Location{10, 0}, Size: 1}, {Location: Location{9, 0}, Size: 1}}},
	{hex: "05 00  810c 03 04 00  13 07 01 01  02 01  43 01", parseOnly: true,
		header: StreamHeader{Kind: FetchStream},
		objects: []ObjectHeader{
			{Location: Location{3, 4}, Status: EndOfRange}, {Location: Location{3, 5}, Subgroup: 7, Priority: 1, Size: 1},
			{Location: Location{3, 6}, Subgroup: 8, Priority: 1, Size: 1}, {Location: Location{3, 7}, Priority: 1, Size: 1},
		}},
	{hex: "f0132b3e28", header: StreamHeader{Kind: PaddingStream}},
}

func parseStream(d *Draft, b []byte, order GroupOrder) (h StreamHeader, objects []ObjectHeader, err *Error) {
	h, n, err := d.ParseStreamHeader(b)
	codec := d.Objects(&h, order)
	for n > 0 && err == nil {
		var o ObjectHeader
		b = b[n:]
		o, n, err = codec.Parse(b)
		if n > 0 {
			objects = append(objects, o)
		}
	}
	return h, objects, err
}

func TestDataStreamsConvertBothWays(t *testing.T) {
	for _, c := range streams {
		want := unhex(c.hex)
		h, objects, err := parseStream(Draft18, want, c.order)
		if err != nil || !reflect.DeepEqual(h, c.header) || !reflect.DeepEqual(objects, c.objects) {
			t.Errorf("%s parses to %+v %+v, %v", c.hex, h, objects, err)
		}
		for cut := range want {
			if _, objects, err := parseStream(Draft18, want[:cut], c.order); err != nil || len(objects) > max(len(c.objects)-1, 0) {
				t.Errorf("%s, cut at %d, gives %d objects and %v", c.hex, cut, len(objects), err)
			}
		}
		if c.parseOnly {
			continue
		}
		got, codec := Draft18.AppendStreamHeader(nil, &c.header), Draft18.Objects(&c.header, c.order)
		for _, o := range c.objects {
			got = codec.Append(got, &o)
		}
		if string(got) != string(want) {
			t.Errorf("%s encodes to %x", c.hex, got)
		}
	}
}

var badStreams = map[string]string{
	"unknown stream type":       "04",
	"reserved subgroup mode":    "16 00 00",
	"unknown status":            "30 00 00  00 00 01",
	"properties on an end":      "31 00 00  00 02 04 01 00 03",
	"broken properties":         "31 00 00  00 01 04 01",
	"object ID overflow":        "30 00 00  ffffffffffffffffff 01  00 01",
	"unknown fetch flags":       "05 00  8080",
	"first without a group":     "05 00  14 00 00 01",
	"first without a priority":  "05 00  0c 00 00 01",
	"first with prior subgroup": "05 00  1d 00 00 00 01",
	"descending below zero":     "05 00  1c 00 00 00 01  0c 00 00 01",
}

func TestBadDataStreamsAreViolations(t *testing.T) {
	for name, text := range badStreams {
		if _, _, err := parseStream(Draft18, unhex(text), Descending); err == nil || err.Code != ProtocolViolation {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func FuzzParseStream(f *testing.F) {
	for _, c := range streams {
		f.Add(unhex(c.hex))
	}
	for _, text := range badStreams {
		f.Add(unhex(text))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, d := range bothDrafts {
			h, objects, _ := parseStream(d, b, Ascending)
			for i := 1; i < len(objects) && h.Kind == SubgroupStream; i++ {
				if !objects[i-1].Before(objects[i].Location) {
					t.Errorf("object %v follows %v", objects[i].Location, objects[i-1].Location)
				}
			}
		}
	})
}
