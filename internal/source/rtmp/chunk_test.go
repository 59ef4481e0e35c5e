package rtmp

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortmplib/pkg/bytecounter"
	"github.com/bluenviron/gortmplib/pkg/message"
	"github.com/bluenviron/gortmplib/pkg/rawmessage"
	"pgregory.net/rapid"

	"github.com/playahead/playahead/internal/testkit/memtest"
)

// opening is the first chunk of a video message of 129 bytes on chunk stream 4.
var opening = "04 000001 000081 09 01000000" + strings.Repeat("00", 128)

// chunks lists the messages as kind@timestamp:length, followed by any error
// other than the end of the input.
var chunks = []struct{ name, sent, want string }{
	{"each type of header", "04 0003e8 000001 08 01000000 aa  44 000014 000002 09 aabb  84 00000a aabb  c4 aabb", "8@1000:1 9@1020:2 9@1030:2 9@1040:2 "},
	{"no header after a full one", "04 000014 000001 08 01000000 aa  c4 bb", "8@20:1 8@40:1 "},
	{"long IDs", "00 ff 000001 000001 08 01000000 aa  c1 ff00 bb  01 2d01 000007 000000 09 01000000", "8@1:1 8@2:1 9@7:0 "},
	{"extended time", "04 ffffff 000081 09 01000000 01000000" + strings.Repeat("00", 128) + "c4 01000000 00  44 000001 000001 09 aa", "9@16777216:129 9@16777217:1 "},
	{"interleaved", opening + "05 000002 000001 08 01000000 aa  c4 00", "8@2:1 9@1:129 "},
	{"larger chunks", "02 000000 000004 01 00000000 00000100" + opening + "00", "1@0:4 9@1:129 "},
	{"aborted", opening + "02 000000 000004 02 00000000 00000004  44 000001 000001 08 aa", "2@0:4 8@2:1 "},
	{"cut", opening + "c4", ""},
	{"tiny chunks", "02 000000 000004 01 00000000 00000001", "its chunk size is 1, under 128"},
	{"no full header", "c4 aa", "chunk stream 4 begins without a full header"},
	{"not finished", opening + opening, "a message begins inside another on chunk stream 4"},
}

func describeChunks(sent []byte) string {
	var got strings.Builder
	for r := newChunkReader(bytes.NewReader(sent)); ; {
		m, err := r.read()
		if errors.Is(err, io.ErrUnexpectedEOF) {
			return got.String()
		} else if err != nil {
			return got.String() + err.Error()
		}
		fmt.Fprintf(&got, "%d@%d:%d ", m.kind, m.timestamp, len(m.body))
	}
}

func TestChunksBecomeMessages(t *testing.T) {
	for _, c := range chunks {
		if got := describeChunks(unhex(t, c.sent)); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func TestWhatGortmplibWritesIsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var wire bytes.Buffer
		counted := bytecounter.NewWriter(&wire)
		w, r := rawmessage.NewWriter(counted, counted, false), newChunkReader(&wire)
		var at uint32
		for range 20 {
			at += rapid.SampledFrom([]uint32{0, 20, 1 << 24}).Draw(t, "step")
			sent := rawmessage.Message{
				ChunkStreamID: rapid.ByteRange(3, 4).Draw(t, "stream"), Timestamp: time.Duration(at) * time.Millisecond, Type: rapid.ByteRange(8, 9).Draw(t, "kind"),
				Body: bytes.Repeat([]byte{byte(at)}, rapid.SampledFrom([]int{1, 128, 300}).Draw(t, "size")),
			}
			if err := w.Write(&sent); err != nil {
				t.Fatal(err)
			}
			if m, err := r.read(); err != nil || m.timestamp != at || byte(m.kind) != sent.Type || !bytes.Equal(m.body, sent.Body) {
				t.Fatalf("at %d, got %+v, %v", at, m, err)
			}
		}
	})
}

func TestChunkStreamsAreLimited(t *testing.T) {
	var sent []byte
	for id := range byte(maxChunkStreams + 1) {
		sent = append(sent, 0, id, 0, 0, 0, 0, 0, 0, byte(message.TypeAudio), 1, 0, 0, 0)
	}
	if got, want := describeChunks(sent), strings.Repeat("8@0:0 ", 128)+"it uses more than 128 chunk streams"; got != want {
		t.Errorf("got %q", got)
	}
}

func TestLengthThatIsOnlyClaimedTakesNoMemory(t *testing.T) {
	sent := unhex(t, "02 000000 000004 01 00000000 00a00000  04 000000 a00000 09 01000000")
	if got := memtest.Allocated(func() { _, _ = greet(sent) }); got > 1<<20 {
		t.Errorf("a stranger's %d bytes led to the allocation of %d", len(sent), got)
	}
}

func TestFinishedMessagesAreNotKept(t *testing.T) {
	s := newScript()
	for id := range byte(20) {
		if err := s.writer.Write(&rawmessage.Message{ChunkStreamID: 5 + id, Type: uint8(message.TypeVideo), Body: make([]byte, 200_000)}); err != nil {
			t.Fatal(err)
		}
	}
	c, err := greet(s.Bytes())
	before := memtest.Held()
	for err = errors.Join(err, c.Admit()); err == nil; {
		_, err = c.read()
	}
	if held := memtest.Held() - before; held > 1<<20 || !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("it holds %d bytes after %v", held, err)
	}
	runtime.KeepAlive(c)
}

func FuzzChunks(f *testing.F) {
	for _, c := range chunks {
		f.Add(unhex(f, c.sent))
	}
	f.Fuzz(func(t *testing.T, sent []byte) {
		memtest.CheckAllocation(t, len(sent), func() {
			r, size := newChunkReader(bytes.NewReader(sent)), 0
			for m, err := r.read(); err == nil; m, err = r.read() {
				size += len(m.body)
				if size > len(sent) || r.unfinished < 0 {
					t.Fatalf("%d bytes gave %d, with %d unfinished", len(sent), size, r.unfinished)
				}
			}
		})
	})
}
