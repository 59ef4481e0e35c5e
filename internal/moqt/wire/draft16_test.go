package wire

import (
	"reflect"
	"testing"
)

var bothDrafts = []*Draft{Draft18, Draft16}

// What the vectors leave out. The bytes follow the draft's figures.
var messages16 = []struct {
	typ, payload string
	message      Message
}{
	{"20", "03  02 4400  40a0 03  932b3d86 01", &Setup{RequestLimit: new(uint64(1024)), Feedback: 3, Padding: true}},
	{"02", "02 00 01  21 06 04 40c8 00 40c9", &About{0, &RequestUpdate{RequestHead{2, Params{Filter: &Filter{AbsoluteRange, Location{200, 0}, 201}}}}}},
	{"05", "01 34 00 00", &About{1, &RequestError{Code: Redirected}}},
	// The model keeps properties as draft 18 writes them, inside Immutable Properties too.
	{"04", "01 00 00  04 40c8  07 03 04 40c8", &About{1, &SubscribeOK{Properties: "\x04\x80\xc8\x07\x03\x04\x80\xc8"}}},
}

func TestDraft16MessagesConvertBothWays(t *testing.T) {
	for _, c := range messages16 {
		checkBothWays(t, Draft16, framed(c.typ, c.payload), c.message)
	}
}

func TestDraft16LeavesOutParametersThatItLacks(t *testing.T) {
	m := &Subscribe{Track: Track{Namespace{"a"}, "v"}}
	m.Params = Params{ObjectTimeout: new(uint64(0)), RendezvousTimeout: new(uint64(5)), SubgroupTimeout: new(uint64(6))}
	if got, _ := Draft16.AppendMessage(nil, m); string(got) != string(framed("03", "00 01 0161 0176 00")) {
		t.Errorf("got %x", got)
	}
}

func TestDraft16TakesGroupOrder0AsNoPreference(t *testing.T) {
	m, _, err := Draft16.ParseMessage(framed("03", "00 01 0161 0176 01 22 00"))
	if err != nil || m.(*Subscribe).Params.Order != 0 {
		t.Errorf("got %+v, %v", m, err)
	}
}

var badMessages16 = map[string]badMessage{
	"draft 18's SETUP":          {"6f00", "", ProtocolViolation},
	"SUBSCRIBE_TRACKS":          {"4051", "00 00 00", ProtocolViolation},
	"too few setup parameters":  {"20", "02 02 01", ProtocolViolation},
	"too many setup parameters": {"20", "00 02 01", ProtocolViolation},
	"namespace of no fields":    {"03", "00 00 00 00", ProtocolViolation},
	"draft 18's parameter":      {"03", "00 01 0161 00 01 04 05", ProtocolViolation},
	"delivery timeout 0":        {"02", "02 00 01 02 00", ProtocolViolation},
	"track's timeout 0":         {"04", "00 00 00 02 00", ProtocolViolation},
	"group order 3":             {"03", "00 01 0161 00 01 22 03", ProtocolViolation},
	"moqlivemock's FETCH":       {"16", "02 00 00 02 00 00 00", ProtocolViolation},
	"priority 256":              {"02", "02 00 01 20 4100", ProtocolViolation},
	"filter ends before start":  {"02", "02 00 01 21 04 04 05 00 04", ProtocolViolation},
	"largest object's length":   {"07", "00 01 09 01 05", KeyValueFormattingError},
	"subscribe options 3":       {"11", "00 00 03 00", ProtocolViolation},
	"GOAWAY with a timeout":     {"10", "00 00", ProtocolViolation},
}

func TestDraft16FetchesCarryIDsAndNotDeltas(t *testing.T) {
	want := []ObjectHeader{{Location: Location{10, 2}, Size: 1}, {Location: Location{10, 6}, Size: 1}, {Location: Location{9, 0}, Size: 1}}
	b := unhex("05 00  1c 0a 02 00 01  04 06 01  0c 09 00 01")
	h, got, err := parseStream(Draft16, b, Descending)
	written, codec := Draft16.AppendStreamHeader(nil, &h), Draft16.Objects(&h, Descending)
	for i := range want {
		written = codec.Append(written, &want[i])
	}
	if err != nil || !reflect.DeepEqual(got, want) || string(written) != string(b) {
		t.Errorf("parses to %+v (%v) and encodes to %x", got, err, written)
	}
}

func TestDraft16HasNoFirstObjectBitAndNoUnidirectionalControlStream(t *testing.T) {
	for _, text := range []string{"4050 00 00 00", "6f00"} {
		if _, _, err := Draft16.ParseStreamHeader(unhex(text)); err == nil {
			t.Errorf("%s is accepted", text)
		}
	}
}
