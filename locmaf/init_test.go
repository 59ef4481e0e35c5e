package locmaf_test

import (
	"bytes"
	"testing"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/locmaf"
)

func TestParseInitReadsLongTimestampsAndSkipsAClearLead(t *testing.T) {
	moov := moovOf(cencTrack)
	moov.Trak.Tkhd.Version, moov.Trak.Mdia.Mdhd.Version = 1, 1
	stsd := moov.Trak.Mdia.Minf.Stbl.Stsd
	stsd.AddChild(mp4.NewVisualSampleEntryBox("avc1"))
	stsd.Children[0], stsd.Children[1] = stsd.Children[1], stsd.Children[0]
	if got, err := locmaf.ParseInit(encodeBoxes(mp4.CreateFtyp(), moov)); got != cencTrack {
		t.Errorf("got %+v (%v), want %+v", got, err, cencTrack)
	}
}

func TestParseInitNamesWhatIsWrongWithAHeader(t *testing.T) {
	valid := encodeBoxes(moovOf(cencTrack))
	without := func(name string) []byte { return bytes.Replace(valid, []byte(name), []byte("free"), 1) }
	muxed := moovOf(clearTrack)
	muxed.AddChild(muxed.Trak)
	for _, c := range []struct {
		header []byte
		kind   error
		cause  string
	}{
		{nil, locmaf.ErrMalformed, "moov"},
		{valid[:len(valid)-1], locmaf.ErrMalformed, "moov"},
		{encodeBoxes(muxed), locmaf.ErrUnsupported, "one track"},
		{without("tkhd"), locmaf.ErrMalformed, "track ID"},
		{without("mdhd"), locmaf.ErrMalformed, "timescale"},
		{without("trex"), locmaf.ErrUnsupported, "not fragmented"},
		{without("tenc"), locmaf.ErrMalformed, "tenc"},
		{encodeBoxes(moovOf(protected("cenc", 9))), locmaf.ErrMalformed, "tenc"},
	} {
		_, err := locmaf.ParseInit(c.header)
		wantError(t, err, c.kind, c.cause)
	}
}

func FuzzParseInit(f *testing.F) {
	f.Add(encodeBoxes(moovOf(clearTrack)))
	f.Add(encodeBoxes(moovOf(cbcsTrack)))
	f.Fuzz(func(t *testing.T, header []byte) {
		if init, err := locmaf.ParseInit(header); err == nil && (init.Timescale == 0 || init.TrackID == 0 || init.IVSize > 16) {
			t.Errorf("accepted %+v", init)
		}
	})
}
