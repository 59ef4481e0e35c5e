package mp4_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/Eyevinn/mp4ff/mp4"

	mp4source "github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/testkit/mediatest"
	"github.com/playahead/playahead/internal/testkit/memtest"
)

// None of these tests is parallel, since they measure memory.

func boxOf(name string, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat(words(8+len(body)), []byte(name), body)
}

func words(values ...int) (out []byte) {
	for _, value := range values {
		out = binary.BigEndian.AppendUint32(out, uint32(value))
	}
	return out
}

// trakOf has a timescale of 1000, and no samples of its own.
func trakOf(id int, handler string, entries ...[]byte) []byte {
	return boxOf("trak", mediatest.Encode(&mp4.TkhdBox{TrackID: uint32(id)}), boxOf("mdia",
		mediatest.Encode(&mp4.MdhdBox{Timescale: 1000}), mediatest.Encode(&mp4.HdlrBox{HandlerType: handler}),
		boxOf("minf", boxOf("stbl", boxOf("stsd", words(0, len(entries)), slices.Concat(entries...))))))
}

func headerOf(children ...[]byte) []byte {
	return boxOf("moov", mediatest.Encode(mp4.CreateMvhd()), boxOf("mvex"), slices.Concat(children...))
}

func videoEntry(name string, children ...[]byte) []byte {
	return boxOf(name, make([]byte, 24), words(64<<16|36), make([]byte, 50), slices.Concat(children...))
}

// avcEntry returns a sample entry with one SPS of the given size.
func avcEntry(size int) []byte {
	return videoEntry("avc1", boxOf("avcC", []byte{1, 66, 0, 30, 0xff, 0xe1, byte(size >> 8), byte(size)}, make([]byte, size+1)))
}

// trafOf returns a traf box with one run for each count in runs. Every sample lasts
// 40 ms and has the given size. The data follows the data of the previous traf box.
func trafOf(id, size int, runs ...int) []byte {
	const durationAndSize = 0x18
	traf := boxOf("tfhd", words(durationAndSize, id, 40, size))
	for _, count := range runs {
		traf = append(traf, boxOf("trun", words(0, count))...)
	}
	return boxOf("traf", traf)
}

// fragmentOf starts with a sample of track 1 that is one byte long.
func fragmentOf(data []byte, trafs ...[]byte) []byte {
	moof := func(offset int) []byte {
		return boxOf("moof", boxOf("traf", boxOf("tfhd", words(0x18, 1, 40, 1)), boxOf("trun", words(1, 1, offset))), slices.Concat(trafs...))
	}
	return slices.Concat(moof(len(moof(0))+8), boxOf("mdat", []byte{0}, data))
}

// nestedEsds returns a sample entry whose decoder configurations are nested to the given depth.
func nestedEsds(depth int) []byte {
	descriptor := func(tag byte, size int) []byte {
		return []byte{tag, 0x80 | byte(size>>21), 0x80 | byte(size>>14), 0x80 | byte(size>>7), byte(size) & 0x7f}
	}
	const level = 5 + 13
	body := append(descriptor(3, 3+depth*level+1), 0, 1, 0)
	for left := depth; left > 0; left-- {
		body = append(append(body, descriptor(4, left*level-5+1)...), make([]byte, 13)...)
	}
	return boxOf("mp4a", make([]byte, 28), boxOf("esds", words(0), body, []byte{0}))
}

// excesses returns small inputs that ask for much memory, keyed by a phrase of
// the error that each must get.
func excesses() map[string][]byte {
	plain := trakOf(1, "vide", avcEntry(4))
	hollow := boxOf("hvcC", []byte{1}, make([]byte, 20), []byte{3, 1, 33, 0xff, 0xff})
	pssh := func(size int) []byte { return boxOf("pssh", make([]byte, 20), words(size), make([]byte, size)) }
	return map[string][]byte{
		"esds box has":                  headerOf(trakOf(1, "soun", nestedEsds(3000))),
		"HEVC configuration is cut":     headerOf(trakOf(1, "vide", videoEntry("hvc1", bytes.Repeat(hollow, 20)))),
		"codec configuration has more":  headerOf(trakOf(1, "vide", videoEntry("avc1", bytes.Repeat(boxOf("pasp", words(1, 1)), 5000)))),
		"more than 32 pssh boxes":       headerOf(plain, bytes.Repeat(pssh(0), 33)),
		"more than 65536 bytes of them": headerOf(plain, pssh(40000), pssh(40000)),
		"more than 64 tracks":           headerOf(bytes.Repeat(plain, 65)),
		"where there is room for":       slices.Concat(headerOf(plain), fragmentOf(nil, trafOf(1, 0, slices.Repeat([]int{1024}, 60)...))),
	}
}

func TestSmallInputThatAsksForMuchIsRefusedCheaply(t *testing.T) {
	for cause, data := range excesses() {
		var err error
		if got := memtest.Allocated(func() { _, err = readStream(t, bytes.NewReader(data)) }); got > 1<<20+8*len(data) {
			t.Errorf("%s: %d bytes led to the allocation of %d", cause, len(data), got)
		}
		if !strings.Contains(err.Error(), cause) {
			t.Errorf("got %.200q, want %q", err, cause)
		}
	}
}

func TestBoxesMayNestToAnyDepth(t *testing.T) {
	const depth = 100_000
	var nested []byte
	for left := depth; left > 0; left-- {
		nested = append(append(nested, words(8*left)...), "udta"...)
	}
	run, err := readStream(t, bytes.NewReader(slices.Concat(headerOf(trakOf(1, "vide", avcEntry(4)), nested), fragmentOf(nil))))
	if !errors.Is(err, io.EOF) || len(run.InOrder) != 1 {
		t.Errorf("%d samples, then %v", len(run.InOrder), err)
	}
}

func TestRunsOfATrackThatIsLeftOutAreSkippedUnread(t *testing.T) {
	// Like PCM, it has very many samples of one size.
	header := headerOf(trakOf(1, "vide", avcEntry(4)), trakOf(2, "soun", boxOf("sowt")))
	data := slices.Concat(header, fragmentOf(append(make([]byte, 4*48000), "last"...),
		trafOf(2, 0, slices.Repeat([]int{1024}, 2000)...), trafOf(2, 4, 48000), trafOf(1, 4, 1)))
	var run mediatest.Run
	if got := memtest.Allocated(func() { run, _ = readStream(t, bytes.NewReader(data)) }); got > 4<<20 {
		t.Errorf("%d bytes were allocated", got)
	}
	if len(run.InOrder) != 2 || string(run.InOrder[1].Data) != "last" {
		t.Errorf("the samples are %v", run.InOrder)
	}
}

// heldByStream returns a stream that has read its first fragment, and how much memory it holds.
func heldByStream(t *testing.T, data []byte) (*mp4source.Stream, int) {
	t.Helper()
	before := memtest.Held()
	stream, err := mp4source.NewStream(bytes.NewReader(data), quiet)
	check(t, err)
	return stream, memtest.Held() - before
}

func TestParameterSetsAreAddedToOneKeyframeAtATime(t *testing.T) {
	header := headerOf(trakOf(1, "vide", avcEntry(60000), avcEntry(4)))
	stream, held := heldByStream(t, slices.Concat(header, fragmentOf(make([]byte, 1000), trafOf(1, 1, 1000))))
	if s, err := stream.Next(t.Context()); err != nil || len(s.Data) < 60000 || held > 2<<20 {
		t.Errorf("it holds %d bytes, and gives a keyframe of %d (%v)", held, len(s.Data), err)
	}
}

func TestEventsBeyondAMebibyteAreDropped(t *testing.T) {
	event := mediatest.Encode(&mp4.EmsgBox{TimeScale: 1, MessageData: make([]byte, 300<<10)})
	stream, held := heldByStream(t, slices.Concat(headerOf(trakOf(1, "vide", avcEntry(4))), bytes.Repeat(event, 20), fragmentOf(nil)))
	if s, _ := stream.Next(t.Context()); len(s.Events) != 3 || held > 2<<20 {
		t.Errorf("it holds %d bytes, and %d events", held, len(s.Events))
	}
}

func TestFileDoesNotKeepItsMovieBox(t *testing.T) {
	folder := inMemory(slices.Concat(headerOf(trakOf(1, "vide", avcEntry(4)), boxOf("udta", make([]byte, 8<<20))), fragmentOf(nil)))
	before := memtest.Held()
	source, err := mp4source.OpenFS(folder, quiet)
	check(t, err)
	defer source.Close()
	if held := memtest.Held() - before; held > 1<<20 {
		t.Errorf("it holds %d bytes", held)
	}
	runtime.KeepAlive(folder)
}

func TestFolderIsLimitedByTheTracksOfAllItsFiles(t *testing.T) {
	var traks, trafs []byte
	for id := 1; id <= 33; id++ {
		traks = append(traks, trakOf(id, "vide", avcEntry(4))...)
		trafs = append(trafs, trafOf(id, 1, 1)...)
	}
	file := &fstest.MapFile{Data: slices.Concat(headerOf(traks), fragmentOf(make([]byte, 33), trafs))}
	if _, err := mp4source.OpenFS(fstest.MapFS{"a.mp4": file, "b.mp4": file}, quiet); err == nil || !strings.Contains(err.Error(), "66 tracks") {
		t.Errorf("got %v", err)
	}
}

func TestFileNamesInErrorsStayOnOneLineOfText(t *testing.T) {
	const name = "a\x1b[2J\n'b\u202e.mp4"
	for _, content := range []string{"", "no media at all"} {
		_, err := mp4source.OpenFS(fstest.MapFS{name: {Data: []byte(content)}}, quiet)
		if text := fmt.Sprint(err); strings.ContainsAny(text, "\x1b\n\u202e") || !strings.Contains(text, `"a\x1b[2J\n'b\u202e.mp4"`) {
			t.Errorf("the error is %q", text)
		}
	}
	if _, err := mp4source.Open(filepath.Join(t.TempDir(), name), quiet); !errors.Is(err, fs.ErrNotExist) || strings.Contains(err.Error(), "\n") {
		t.Errorf("the error is %q", err)
	}
}
