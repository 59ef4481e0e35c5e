package locmaf_test

import (
	"bytes"
	"testing"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/locmaf"
)

func prft(ntp, mediaTime uint64) []byte {
	return encodeBoxes(mp4.CreatePrftBox(1, 0, clearTrack.TrackID, mp4.NTP64(ntp), mediaTime))
}

func emsg(timescale uint32, time uint64) []byte {
	return encodeBoxes(&mp4.EmsgBox{
		Version: 1, TimeScale: timescale, PresentationTime: time, EventDuration: 5, ID: 7,
		SchemeIDURI: "u", Value: "v", MessageData: []byte("hi"),
	})
}

func TestAStypTakesAFullHeaderAndIsNotInherited(t *testing.T) {
	styp := box("styp", []byte("cmfs\x00\x00\x00\x00msdh"))
	wantWire(t, clearTrack, v02,
		step{oneSample(0), full02(one) + "dd"},
		step{oneSample(10, styp), full02("0a0a 0e01 1708 636d6673 6d736468") + "dd"},
		step{oneSample(20), "1900 dd"})
}

func TestAPrftIsADeltaOfTheLastOneAndAppearsOnlyWhereSent(t *testing.T) {
	old := encodeBoxes(mp4.CreatePrftBox(0, 24, 1, 31, 40))
	wantWire(t, clearTrack, v02,
		step{oneSample(0), full02(one) + "dd"},
		step{oneSample(10, prft(30, 10)), full02("0a0a 0e01 121e 140a") + "dd"},
		step{oneSample(20), "1900 dd"},
		step{oneSample(30, prft(29, 30)), delta02("1201 1428") + "dd"},
		step{oneSample(40, old), delta02("1204 1414 1601 1830") + "dd"},
		step{oneSample(50, old), delta02("1200 1400") + "dd"})
}

func TestPrftSpellingsThatOnlyOtherEncodersUseDecode(t *testing.T) {
	decoder := must(locmaf.NewDecoder(clearTrack, v02))
	for _, s := range []struct {
		object string
		want   []byte
	}{
		{full02(one), nil},
		{delta02("121e 140a 1818"), encodeBoxes(mp4.CreatePrftBox(1, 24, 1, 30, 10))}, // absolute, having no reference
		{delta02("1202 1b01 18"), prft(31, 10)},
		{delta02("1b02 1214"), nil},
		{delta02("1205 1406"), prft(5, 6)},
	} {
		if got := must(decoder.Decode(unhex(s.object))).Boxes; !bytes.Equal(got, s.want) {
			t.Errorf("%s has the boxes %x, want %x", s.object, got, s.want)
		}
	}
}

func TestTodaysNTPTimesSurviveBothVarintsAndTheRolloverOf2036(t *testing.T) {
	const now = 0xee00000000000001
	wantWire(t, clearTrack, v02, step{oneSample(0, prft(now, 0)), full02(one+"12 ffee00000000000001 1400") + "dd"})
	wantWire(t, clearTrack, v02QUIC, step{oneSample(0, prft(now, 0)), full02(one+"12 ee00000000000001 1400") + "dd"})
	wantWire(t, clearTrack, v02QUIC,
		step{oneSample(0, prft(1<<64-1, 0)), full02(one+"12 ffffffffffffffff 1400") + "dd"},
		step{oneSample(10, prft(1, 0)), delta02("1204 1400") + "dd"})
}

func TestAnEventOnlyTrackSendsItsTimeAndEventsInEveryChunk(t *testing.T) {
	wantWire(t, clearTrack, v02,
		step{&locmaf.Chunk{DecodeTime: 20, Boxes: emsg(1000, 18)}, full02("0a14 0e00 190b 0175 0176 00 03 05 07 026869")},
		step{
			&locmaf.Chunk{DecodeTime: 50, Boxes: append(emsg(25, 9), emsg(1000, 52)...)},
			delta02("0a32 1916 0175 0176 19 09 05 07 026869  0175 0176 00 04 05 07 026869"),
		},
		step{&locmaf.Chunk{DecodeTime: 60}, delta02("0a3c")})
}
