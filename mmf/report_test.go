package mmf

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"
)

const ms = time.Millisecond

// The example of section 5.6.1.
const draftHex = "801e8480 0a 05  4060 00 8002980f  4061 02  4062 01 800186a0  4063 00 80009c40  4064 00 80009c40 " +
	"800186a0 05 03 01 01 5770  02  02 4096  04 4320"

var draftReport = Report{
	Timestamp: 2000 * ms,
	Sequence:  10,
	Entries: []Entry{
		{96, Received, 1915 * ms}, {97, NotReceived, 0}, {98, ReceivedLate, 1965 * ms},
		{99, Received, 1985 * ms}, {100, Received, 2005 * ms},
	},
	Summary: Summary{Interval: 100 * ms, Received: 3, Late: 1, Lost: 1, InterArrivalDelta: 3 * ms},
	Metrics: []Metric{{MetricPlayoutAheadMS, 150}, {MetricBandwidthKbps, 800}},
}

var malformed = map[string]error{
	"00 00 02 0502 0402 000000000000 00":            errUnsorted,
	"00 00 02 0502 0502 000000000000 00":            errUnsorted,
	"00 00 01 0504 000000000000 00":                 errStatus,
	"00 00 01 054102 000000000000 00":               errStatus,
	"00 00 00 00 04 01 01 01 00 00":                 errTotal,
	"00 00 00 000000000000 00 00":                   errTrailing,
	"00 00 4401":                                    errTooManyEntries,
	"00 00 4400 0002":                               errTruncated,
	"00 00 00 000000000000 4041":                    errTooManyMetrics,
	"ffffffffffffffff 00 00 000000000000 00":        errTime,
	"00 00 01 0000ffffffffffffffff 000000000000 00": errTime,
	strings.Repeat("00", MaxSize+1):                 errTooLarge,
}

func fromHex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestTheDraftsExampleEncodesAndParses(t *testing.T) {
	wire := fromHex(t, draftHex)
	if got, err := draftReport.Append(nil); !bytes.Equal(got, wire) {
		t.Errorf("encoded as %x, %v", got, err)
	}
	var got Report
	if err := got.Parse(wire); err != nil || !reflect.DeepEqual(got, draftReport) {
		t.Errorf("parsed as %+v, %v", got, err)
	}
}

func TestMalformedReportsAreRejectedAndLeaveNothing(t *testing.T) {
	var r Report
	for text, want := range malformed {
		if err := r.Parse(fromHex(t, text)); !errors.Is(err, want) || len(r.Entries) > 0 || r.Summary.Total() > 0 {
			t.Errorf("%.60s gave %+v, %v; want %v", text, r, err, want)
		}
	}
	wire := fromHex(t, draftHex)
	for n := range wire {
		if err := r.Parse(wire[:n]); !errors.Is(err, errTruncated) {
			t.Errorf("the first %d bytes gave %v", n, err)
		}
	}
}

func TestAppendRefusesWhatCannotBeParsed(t *testing.T) {
	for want, r := range map[error]Report{
		errUnsorted:       {Entries: []Entry{{ObjectID: 2}, {ObjectID: 1}}},
		errStatus:         {Entries: []Entry{{Status: 4}}},
		errRange:          {Sequence: 1 << 62},
		errTime:           {Timestamp: -ms},
		errTooManyMetrics: {Metrics: make([]Metric, maxMetrics+1)},
	} {
		if got, err := r.Append([]byte{7}); !errors.Is(err, want) || len(got) != 1 {
			t.Errorf("got %x, %v; want %v", got, err, want)
		}
	}
}

func TestUnknownMetricsDoNotHideKnownOnes(t *testing.T) {
	var r Report
	err := r.Parse(fromHex(t, "00 00 00 000000000000 02 07 01 02 09"))
	if ahead, ok := r.Metric(MetricPlayoutAheadMS); err != nil || !ok || ahead != 9 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestParseReusesItsReport(t *testing.T) {
	wire := fromHex(t, draftHex)
	var r Report
	if n := testing.AllocsPerRun(10, func() { _ = r.Parse(wire) }); n != 0 || len(r.Entries) != 5 {
		t.Errorf("%v allocations for %d entries", n, len(r.Entries))
	}
}

func FuzzParse(f *testing.F) {
	f.Add(fromHex(f, draftHex))
	for text := range malformed {
		f.Add(fromHex(f, text[:min(len(text), 100)]))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		var first, second Report
		if first.Parse(wire) != nil {
			return
		}
		again, err := first.Append(nil)
		if err != nil || second.Parse(again) != nil || !reflect.DeepEqual(first, second) {
			t.Errorf("%+v became %+v, %v", first, second, err)
		}
	})
}
