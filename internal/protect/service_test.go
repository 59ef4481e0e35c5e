package protect

import (
	"strings"
	"testing"
)

func TestContradictoryOptionsAreRefused(t *testing.T) {
	key := must(ParseKey(testKID + ":" + testSecret))
	for _, c := range []struct {
		options Options
		want    string
	}{
		{Options{Scheme: "cens"}, "cenc or cbcs"},
		{Options{Keys: []Key{{}}}, "empty"},
		{Options{Keys: []Key{key, key}}, "given twice"},
		{Options{Keys: []Key{key}, CPIX: must(parseCPIX([]byte(commercial)))}, "given twice"},
	} {
		_, err := NewService(c.options)
		wantError(t, err, c.want)
	}
}

func TestKeysWithoutASchemeGetAWarning(t *testing.T) {
	if got := keyedService("").Warnings(); len(got) != 1 || !strings.Contains(got[0], "in the clear") {
		t.Errorf("got %q", got)
	}
}

func TestTracksOfABroadcastShareOneRandomKeyAndOneEntry(t *testing.T) {
	service := must(NewService(Options{Scheme: CBCS}))
	first, second := publish(t, service).ContentProtections, publish(t, service).ContentProtections
	if len(first) != 1 || len(second) != 1 || first[0].DefaultKID[0] == second[0].DefaultKID[0] || first[0].RefID == second[0].RefID {
		t.Errorf("got %+v and %+v", first, second)
	}
}
