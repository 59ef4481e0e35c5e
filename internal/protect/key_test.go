package protect

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

// printed returns a value as fmt, slog and encoding/json would show it.
func printed(v any) string {
	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%X", "%d"} {
		fmt.Fprintf(&out, verb, v)
		fmt.Fprintf(&out, verb, struct{ unexported any }{v})
	}
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", v)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", v)
	if err := json.NewEncoder(&out).Encode(v); err != nil {
		out.WriteString(err.Error())
	}
	return out.String()
}

func TestKeysNeverShowInOutputOrTheCatalog(t *testing.T) {
	if !leaks(printed(struct{ key []byte }{secretBytes()})) {
		t.Fatal("the check cannot see a key")
	}
	key, cpix := must(ParseKey(testKID+":"+testSecret)), must(parseCPIX([]byte(commercial)))
	for _, options := range []Options{{Scheme: CENC, Keys: []Key{key}}, {Scheme: CBCS, CPIX: cpix}} {
		service := must(NewService(options))
		protector := service.Broadcast("b")
		_, track := makeClip(t, "avc").protect(t, protector)
		c := publish(t, service)
		for _, v := range []any{key, cpix, options, service, protector, track, track.encrypter, track.encrypter.key, c, must(c.Marshal())} {
			if leaks(printed(v)) {
				t.Errorf("a %T shows the key", v)
			}
		}
	}
}

func TestKeysAreReadAsPeopleTypeThem(t *testing.T) {
	plain := strings.ReplaceAll(testKID, "-", "")
	for _, text := range []string{plain + ":" + testSecret, " " + testKID + " : " + strings.ToUpper(testSecret) + "\r\n", "0x" + plain + ":0x" + testSecret} {
		if key, err := ParseKey(text); err != nil || key.id.String() != testKID || !bytes.Equal(key.secret(), secretBytes()) {
			t.Errorf("%q gave %v, %v", text, key, err)
		}
	}
	for _, text := range []string{testSecret, testKID + ":" + testSecret[:30], testKID + ":" + testSecret + "z", testSecret + ":", ":" + testSecret} {
		_, err := ParseKey(text)
		wantError(t, err, "KID:KEY")
	}
	_, err := ParseKey(testSecret + ":" + testSecret)
	wantError(t, err, "differ from its KID")
}
