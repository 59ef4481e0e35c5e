package mediatest

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/locmaf"
)

// Received is one track as a viewer rebuilds it.
type Received struct {
	Header []byte
	Groups [][]byte // CMAF chunks
}

// From returns the CMAF file of a viewer who joins at the nth group.
func (r Received) From(n int) []byte {
	return slices.Concat(r.Header, slices.Concat(r.Groups[n:]...))
}

// Decrypt is From(0) for an encrypted track, decrypted by mp4ff with a key in hex.
func (r Received) Decrypt(t testing.TB, key string) []byte {
	t.Helper()
	keyBytes, err := hex.DecodeString(key)
	check(t, err)
	file, err := mp4.DecodeFile(bytes.NewReader(r.From(0)))
	check(t, err)
	info, err := mp4.DecryptInit(file.Init)
	check(t, err)
	for _, segment := range file.Segments {
		check(t, mp4.DecryptSegment(segment, info, keyBytes))
	}
	var out bytes.Buffer
	check(t, file.Encode(&out))
	return out.Bytes()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Deliver packages a run, and encodes and decodes each track in the first of the
// packagings, which must be LOCMAF. Media time starts at o.Start.
func Deliver(t testing.TB, run Run, o packager.Options) []Received {
	t.Helper()
	p, err := packager.New(run.Tracks, o)
	check(t, err)
	pieces := make([][]packager.Piece, len(run.Tracks))
	for _, s := range run.InOrder {
		ready, err := p.Push(s)
		check(t, err)
		for _, piece := range ready {
			pieces[piece.Rendition] = append(pieces[piece.Rendition], piece)
		}
	}

	received := make([]Received, len(run.Tracks))
	for i, rendition := range p.Renditions() {
		encoding, r := rendition.Encodings[0], &received[i]
		listed := p.Catalog().Track(encoding.TrackName)
		r.Header = p.Catalog().Init(listed)
		init, err := locmaf.ParseInit(r.Header)
		check(t, err)
		decoder, err := locmaf.NewDecoder(init, locmaf.Options{Version: listed.LOCMAFVersion})
		check(t, err)
		var encode packager.Encoder
		for _, piece := range pieces[i] {
			if piece.First {
				encode = encoding.NewEncoder()
				r.Groups = append(r.Groups, nil)
				decoder.Reset()
			}
			object, err := encode(nil, piece.Chunk)
			check(t, err)
			chunk, err := decoder.Decode(object)
			check(t, err)
			group := &r.Groups[len(r.Groups)-1]
			*group, err = chunk.AppendCMAF(*group, &init)
			check(t, err)
		}
	}
	return received
}

// Start is the packager.Options.Start of tests.
var Start = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
