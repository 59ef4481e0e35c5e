package cmaf_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/playahead/playahead/internal/testkit/sharedtest"
	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/locmaf/cmaf"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// The first clip is two seconds of ffmpeg's testsrc2 with B-frames, encrypted as cenc with a key of zeros. The
// second clip is clear, and has three chunks of ffmpeg's sine in AAC. Its first chunk follows a styp, a prft
// and an emsg, and its last chunk travels verbatim because it has a sample group. The clips stand for files
// that people have stored, so never regenerate them to make a test pass.
var (
	storedFile = must(os.ReadFile("testdata/clip.locmaf"))
	storedCMAF = must(os.ReadFile("testdata/clip.mp4"))
)

func convert(work func(io.Writer, io.Reader) error, parts ...[]byte) ([]byte, error) {
	var out bytes.Buffer
	err := work(&out, iotest.OneByteReader(bytes.NewReader(slices.Concat(parts...))))
	return out.Bytes(), err
}

func wantCause(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %q, want one naming %q", err, cause)
	}
}

func TestAStoredFileStillOpens(t *testing.T) {
	for _, name := range []string{"testdata/clip", "testdata/clear"} {
		file, track := must(os.ReadFile(name+".locmaf")), must(os.ReadFile(name+".mp4"))
		if !bytes.Equal(must(convert(cmaf.Unpack, file)), track) {
			t.Errorf("%s unpacks differently", name)
		}
		if !bytes.Equal(must(convert(cmaf.Pack, track)), file) {
			t.Errorf("the CMAF of %s packs differently", name)
		}
	}
}

func TestAFileOfALaterVersionIsRefusedAsSuch(t *testing.T) {
	const lengthBytes, unknownElement = 2, 5
	otherElement := slices.Clone(storedFile)
	otherElement[lengthBytes] = unknownElement
	for _, work := range []func(io.Writer, io.Reader) error{cmaf.Unpack, cmaf.Dump} {
		for _, file := range [][]byte{otherElement, append([]byte("LOCMAF\x02"), storedFile...)} {
			out, err := convert(work, file)
			wantCause(t, err, "a version after 0.3")
			if !errors.Is(err, locmaf.ErrUnsupported) || len(out) > 0 {
				t.Errorf("got %d bytes and %v", len(out), err)
			}
		}
		_, err := convert(work, storedFile, []byte{1, unknownElement})
		wantCause(t, err, "object 7: malformed LOCMAF: unknown element type, perhaps of a version after 0.3")
	}
}

func TestTheFileVectorConvertsBothWays(t *testing.T) {
	read := func(name string) []byte {
		return must(os.ReadFile(sharedtest.Path(t, "vectors", "locmaf-0.3", "rawboxes-file", name)))
	}
	file := read("file.locmaf")
	canonical := slices.Concat(read("init.mp4"), read("canonical/g000_o001.cmfc"), read("canonical/g000_o002.cmfc"))
	if !bytes.Equal(must(convert(cmaf.Unpack, file)), canonical) || !bytes.Equal(must(convert(cmaf.Pack, canonical)), file) {
		t.Error("the bytes differ")
	}
}

func TestConcatenatedFilesConvertEachByItsOwnHeader(t *testing.T) {
	second := slices.Concat(header, canonical(0, locmaf.SyncFlags))
	packed := must(convert(cmaf.Pack, storedCMAF, second))
	if !bytes.Equal(packed, slices.Concat(storedFile, must(convert(cmaf.Pack, second)))) {
		t.Error("packing the whole differs from packing the parts")
	}
	if !bytes.Equal(must(convert(cmaf.Unpack, packed)), slices.Concat(storedCMAF, second)) {
		t.Error("it unpacks differently")
	}
}

func TestAGroupStartsAtAStypOrAtASyncSampleAfterASecond(t *testing.T) {
	const sync, other = locmaf.SyncFlags, locmaf.NonSyncFlags
	dump := must(convert(cmaf.Dump, header, canonical(0, sync), canonical(500, sync), canonical(1000, other),
		canonical(1500, sync), styp, canonical(2000, other), box("\x1b[2J"), canonical(2500, sync), box("free")))
	var kinds []string
	for line := range strings.Lines(string(dump)) {
		if strings.HasPrefix(line, "object") {
			kinds = append(kinds, strings.Fields(line)[2])
		}
	}
	if got, want := strings.Join(kinds, ""), "raw,full,delta,delta,full,full,delta,raw,"; got != want {
		t.Errorf("got %s want %s", got, want)
	}
	if !bytes.Contains(dump, []byte(`boxes \x1b[2J`)) {
		t.Errorf("a box's name is not escaped in\n%q", dump)
	}
}

func TestAFileCutAnywhereButBetweenObjectsIsAnError(t *testing.T) {
	whole := 0
	for end := range storedFile {
		if cmaf.Unpack(io.Discard, bytes.NewReader(storedFile[:end])) == nil {
			whole++
		}
	}
	if whole != 6 {
		t.Errorf("%d cuts unpack, want the 6 between the 7 objects", whole)
	}
}

func TestUnpackNamesWhatIsWrong(t *testing.T) {
	for cause, file := range map[string][]byte{
		"empty":                nil,
		"not a .locmaf file":   storedCMAF,
		"object 0: malformed":  append([]byte{9, 4}, box("free")...),
		"object 7: malformed":  append(slices.Clone(storedFile), 1, 9),
		"object 7: the file":   append(slices.Clone(storedFile), 0xe9, 0, 0, 0, 2),
		"object 7: its length": append(slices.Clone(storedFile), bytes.Repeat([]byte{0xff}, 9)...),
	} {
		_, err := convert(cmaf.Unpack, file)
		wantCause(t, err, cause)
	}
}

func TestFailuresOfTheReaderAndTheWriterComeBack(t *testing.T) {
	failure := errors.New("the disk is gone")
	for _, c := range []struct {
		work  func(io.Writer, io.Reader) error
		input []byte
	}{{cmaf.Pack, storedCMAF}, {cmaf.Unpack, storedFile}, {cmaf.Dump, storedFile}} {
		for _, end := range []int{0, 1000, len(c.input)} {
			if err := c.work(io.Discard, io.MultiReader(bytes.NewReader(c.input[:end]), iotest.ErrReader(failure))); !errors.Is(err, failure) {
				t.Errorf("reading fails at byte %d: got %v", end, err)
			}
		}
		r, w := io.Pipe()
		r.CloseWithError(failure)
		if err := c.work(w, bytes.NewReader(c.input)); !errors.Is(err, failure) {
			t.Errorf("writing fails: got %v", err)
		}
	}
}

// heapWatcher notes the most live memory at every hundredth write.
type heapWatcher struct {
	writes int
	peak   uint64
}

func (h *heapWatcher) Write(b []byte) (int, error) {
	h.writes++
	if h.writes%100 == 0 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		h.peak = max(h.peak, stats.HeapAlloc)
	}
	return len(b), nil
}

func TestMemoryDoesNotGrowWithTheInput(t *testing.T) {
	const chunks, size = 1000, 64 << 10
	chunk := must((&locmaf.Chunk{Samples: []locmaf.Sample{{Size: size}}, Data: make([]byte, size)}).AppendCMAF(nil, &track))
	parts := []io.Reader{bytes.NewReader(header)}
	for range chunks {
		parts = append(parts, bytes.NewReader(chunk))
	}
	packed, w := io.Pipe()
	defer packed.Close()
	go func() { w.CloseWithError(cmaf.Pack(w, io.MultiReader(parts...))) }()
	var heap heapWatcher
	if err := cmaf.Unpack(&heap, packed); err != nil || heap.writes != 1+chunks || heap.peak > chunks*size/8 {
		t.Errorf("%d writes with %d bytes live (%v)", heap.writes, heap.peak, err)
	}
}

func FuzzUnpack(f *testing.F) {
	f.Add(storedFile)
	f.Add(must(os.ReadFile("testdata/clear.locmaf")))
	f.Fuzz(func(t *testing.T, file []byte) {
		if cmaf.Unpack(io.Discard, bytes.NewReader(file)) != nil {
			return
		}
		if _, err := cmaf.Measure(bytes.NewReader(file)); err != nil || cmaf.Dump(io.Discard, bytes.NewReader(file)) != nil {
			t.Errorf("a file that unpacks cannot be described: %v", err)
		}
	})
}
