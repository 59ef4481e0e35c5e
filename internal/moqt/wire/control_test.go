package wire

import (
	"encoding/hex"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func framed(typ, payload string) []byte {
	p := unhex(payload)
	return append(append(unhex(typ), byte(len(p)>>8), byte(len(p))), p...)
}

var abV = Track{Namespace{"a", "b"}, "v"}

// The bytes follow the draft's figures, not our encoder.
var messages = []struct {
	typ, payload string
	message      Message
}{
	{"af00", "07 01 70  809b 03", &Setup{Implementation: "p", Feedback: 3}},
	{"af00", "01 01 2f  02 03 03 00 74  02 01 68", &Setup{Path: new("/"), Tokens: []Token{{0, "t"}}, Authority: new("h")}},
	{"10", "01 75 83e8 04", &GoAway{URI: "u", TimeoutMS: 1000, Unprocessed: new(uint64(4))}},
	{"10", "00 00", &GoAway{}},
	{"03", "02  02 0161 0162 0176  04  10 00  10 c8  01 01 02  01 02", &Subscribe{
		RequestHead{2, Params{Forward: new(false), Priority: new(uint8(200)), Filter: &Filter{Type: LargestObject}, Order: Descending}}, abV,
	}},
	{"03", "00  00 00  06  02 64  01 03 03 00 74  00 03 03 01 75  01 05  02 06  2c 07", &Subscribe{RequestHead: RequestHead{Params: Params{
		ObjectTimeout: new(uint64(100)), Tokens: []Token{{0, "t"}, {1, "u"}}, RendezvousTimeout: new(uint64(5)),
		SubgroupTimeout: new(uint64(6)), NewGroup: new(uint64(7)),
	}}}},
	{"04", "07  02  08 00  01 80c8 03  22 02", &SubscribeOK{7, Params{Expires: new(uint64(0)), Largest: &Location{200, 3}}, "\x22\x02"}},
	{"0d", "04  02 0161 0162 0176  00", &TrackStatus{RequestHead{ID: 4}, abV}},
	{"1d", "06  02 0161 0162 0176  09  00", &Publish{RequestHead{ID: 6}, abV, 9, ""}},
	{"0b", "02 05 02 6f6b", &PublishDone{TrackEnded, 5, "ok"}},
	{"16", "08 01  02 0161 0162 0176  01 02 03 00  01 0a 00", &Fetch{
		RequestHead: RequestHead{8, Params{FillTimeout: new(uint64(0))}}, Type: Standalone, Track: abV, Start: Location{1, 2}, End: Location{3, 0},
	}},
	{"16", "0a 02 02 01 00", &Fetch{RequestHead: RequestHead{ID: 10}, Type: RelativeJoining, JoiningID: 2, JoiningStart: 1}},
	{"18", "01 03 04 00", &FetchOK{EndOfTrack: true, End: Location{3, 4}}},
	{"06", "0c 01 0161 00", &PublishNamespace{RequestHead{ID: 12}, Namespace{"a"}}},
	{"50", "0e 00 00", &SubscribeNamespace{RequestHead: RequestHead{ID: 14}}},
	{"51", "0e 01 0161 01 10 01", &SubscribeNamespace{RequestHead{14, Params{Forward: new(true)}}, Namespace{"a"}, true, false}},
	{"08", "01 0161", &NamespaceNews{Suffix: Namespace{"a"}}},
	{"0e", "00", &NamespaceNews{Done: true}},
	{"02", "10 02  21 04 04 05 01 02  13 01 0161", &RequestUpdate{RequestHead{16, Params{
		Filter: &Filter{AbsoluteRange, Location{5, 1}, 7}, Prefix: &Namespace{"a"},
	}}}},
	{"07", "00", &RequestOK{}},
	{"05", "10 00 02 6e6f", &RequestError{Code: DoesNotExist, Reason: "no"}},
	{"05", "34 01 00  01 75  02 0161 0162 0176", &RequestError{Code: Redirected, Retry: 1, RedirectURI: "u", RedirectTrack: abV}},
}

func TestMessagesConvertBothWays(t *testing.T) {
	for _, c := range messages {
		checkBothWays(t, Draft18, framed(c.typ, c.payload), c.message)
	}
}

func checkBothWays(t *testing.T, d *Draft, want []byte, m Message) {
	t.Helper()
	if got, err := d.AppendMessage(nil, m); err != nil || string(got) != string(want) {
		t.Errorf("%T encodes to %x (%v), want %x", m, got, err, want)
	}
	got, n, err := d.ParseMessage(append(want, 0xff))
	if err != nil || n != len(want) || !reflect.DeepEqual(got, m) {
		t.Errorf("%x parses to %+v in %d bytes (%v), want %+v", want, got, n, err, m)
	}
	for cut := range want {
		if _, n, err := d.ParseMessage(want[:cut]); n != 0 || err != nil {
			t.Errorf("%x, cut at %d, gives %d bytes and %v", want, cut, n, err)
		}
	}
}

func TestOtherLegalEncodingsParse(t *testing.T) {
	for name, c := range map[string]struct {
		b    []byte
		want Message
	}{
		"PUBLISH_OK's own type":     {framed("1e", "00"), &RequestOK{}},
		"unknown, repeated options": {framed("af00", "809d 01 ff  00 00  05 01"), &Setup{Feedback: 1}},
		"token registered in SETUP": {framed("af00", "03 04 01 09 00 74"), &Setup{Tokens: []Token{{0, "t"}}}},
		"overlong varints":          {framed("800b", "8002 c00005 00"), &PublishDone{TrackEnded, 5, ""}},
	} {
		if got, _, err := Draft18.ParseMessage(c.b); err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

type badMessage struct {
	typ, payload string
	code         SessionCode
}

var badMessages = map[string]badMessage{
	"unknown type":           {"3f", "", ProtocolViolation},
	"trailing byte":          {"0b", "02 00 00 00", ProtocolViolation},
	"short payload":          {"0b", "02", ProtocolViolation},
	"long reason":            {"0b", "02 00 8401" + strings.Repeat("61", 1025), ProtocolViolation},
	"33 namespace fields":    {"06", "00 21" + strings.Repeat("0161", 33) + "00", ProtocolViolation},
	"empty namespace field":  {"06", "00 01 00 00", ProtocolViolation},
	"long full name":         {"03", "00 01 9000" + strings.Repeat("61", 4096) + "0176 00", ProtocolViolation},
	"long URI":               {"10", "a001" + strings.Repeat("61", 8193) + "00", ProtocolViolation},
	"unknown parameter":      {"02", "00 01 11 00", ProtocolViolation},
	"repeated parameter":     {"02", "00 02 10 01 00 01", ProtocolViolation},
	"parameter out of scope": {"02", "00 01 22 01", ProtocolViolation},
	"parameter overflow":     {"02", "00 02 10 01 ffffffffffffffffff", ProtocolViolation},
	"FORWARD 2":              {"02", "00 01 10 02", ProtocolViolation},
	"group order 0":          {"03", "00 00 00 01 22 00", ProtocolViolation},
	"filter type 5":          {"02", "00 01 21 01 05", ProtocolViolation},
	"end group overflow":     {"02", "00 01 21 0c 04 01 00 ffffffffffffffffff", ProtocolViolation},
	"fetch type 4":           {"16", "00 04 00 00 00", ProtocolViolation},
	"property order 3":       {"04", "00 00 22 03", ProtocolViolation},
	"immutable dynamic 2":    {"04", "00 00 0b 02 30 02", ProtocolViolation},
	"empty token":            {"02", "00 01 03 00", KeyValueFormattingError},
	"token registration":     {"02", "00 01 03 03 01 00 00", AuthTokenCacheOverflow},
	"token alias":            {"02", "00 01 03 02 02 00", UnknownAuthTokenAlias},
	"token alias in SETUP":   {"af00", "03 02 02 00", ProtocolViolation},
}

func TestBadMessagesGetTheDraftsError(t *testing.T) {
	for d, bad := range map[*Draft]map[string]badMessage{Draft18: badMessages, Draft16: badMessages16} {
		for name, c := range bad {
			if m, _, err := d.ParseMessage(framed(c.typ, c.payload)); err == nil || err.Code != c.code {
				t.Errorf("%s in %s: got %+v and %+v, want code %#x", name, d.Protocol, m, err, c.code)
			}
		}
	}
}

func TestLongReasonIsCutBetweenCharacters(t *testing.T) {
	b, _ := Draft18.AppendMessage(nil, &RequestError{Reason: strings.Repeat("€", 400)})
	m, _, err := Draft18.ParseMessage(b)
	if err != nil {
		t.Fatal(err)
	}
	if reason := m.(*RequestError).Reason; len(reason) != 1023 || !utf8.ValidString(reason) {
		t.Errorf("reason has %d bytes", len(reason))
	}
}

func TestMandatoryPropertiesAreFound(t *testing.T) {
	for text, want := range map[string]bool{"22 01": false, "c04000 00": true, "0b 04 c04000 00": true, "c08000 00": false} {
		if got := Draft18.HasMandatory(Properties(unhex(text))); got != want {
			t.Errorf("%s: got %v", text, got)
		}
	}
}

func FuzzParseMessage(f *testing.F) {
	for _, c := range slices.Concat(messages, messages16) {
		f.Add(framed(c.typ, c.payload))
	}
	for _, bad := range []map[string]badMessage{badMessages, badMessages16} {
		for _, c := range bad {
			f.Add(framed(c.typ, c.payload))
		}
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, d := range bothDrafts {
			m, n, _ := d.ParseMessage(b)
			if n == 0 {
				continue
			}
			encoded, _ := d.AppendMessage(nil, m)
			if again, _, err := d.ParseMessage(encoded); err != nil || !reflect.DeepEqual(again, m) {
				t.Errorf("%+v came back from %s as %+v, %v", m, d.Protocol, again, err)
			}
		}
	})
}

func TestTheTokensOfAMessageAreBounded(t *testing.T) {
	for name, c := range map[string]struct {
		count, size int
		fit         bool
	}{
		"at both limits": {maxTokens, maxTokenBytes / maxTokens, true},
		"too many":       {maxTokens + 1, 0, false},
		"too long":       {2, maxTokenBytes/2 + 1, false},
	} {
		tokens := slices.Repeat([]Token{{Value: strings.Repeat("t", c.size)}}, c.count)
		for _, d := range bothDrafts {
			for _, m := range []Message{&Setup{Tokens: tokens}, &PublishNamespace{RequestHead{Params: Params{Tokens: tokens}}, Namespace{"n"}}} {
				b, _ := d.AppendMessage(nil, m)
				if _, n, err := d.ParseMessage(b); (n > 0) != c.fit || !c.fit && !strings.Contains(err.Reason, "32 tokens") {
					t.Errorf("%s, in %T of %s: parsed %d bytes, %v", name, m, d.Protocol, n, err)
				}
			}
		}
	}
}
