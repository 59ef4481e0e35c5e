package rtmp

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/bluenviron/gortmplib/pkg/bytecounter"
	"github.com/bluenviron/gortmplib/pkg/message"
	"github.com/bluenviron/gortmplib/pkg/rawmessage"

	"github.com/playahead/playahead/internal/media"
)

// A script is what a publisher sends after its handshake, regardless of the answers.
type script struct {
	bytes.Buffer
	writer *rawmessage.Writer
}

func newScript() *script {
	s := &script{}
	counted := bytecounter.NewWriter(&s.Buffer)
	s.writer = rawmessage.NewWriter(counted, counted, false)
	s.command("connect", amf0.Object{{Key: "app", Value: "live"}})
	s.command("createStream", nil)
	s.command("publish", nil, "cam?key=secret")
	return s
}

func (s *script) send(t message.Type, at time.Duration, body ...[]byte) {
	if err := s.writer.Write(&rawmessage.Message{ChunkStreamID: 4, Timestamp: at, Type: uint8(t), Body: slices.Concat(body...)}); err != nil {
		panic(err)
	}
}

func (s *script) amf(t message.Type, values ...any) {
	body, err := amf0.Data(values).Marshal()
	if err != nil {
		panic(err)
	}
	s.send(t, 0, body)
}

func (s *script) command(name string, arguments ...any) {
	s.amf(message.TypeCommandAMF0, append([]any{name, 1.0}, arguments...)...)
}

const version, handshakeSize = 3, 2 * 1536

func greet(sent []byte) (*Conn, error) { return greetAndAnswer(sent, io.Discard) }

func greetAndAnswer(sent []byte, answers io.Writer) (*Conn, error) {
	return Greet(struct {
		io.Reader
		io.Writer
	}{bytes.NewReader(slices.Concat([]byte{version}, make([]byte, handshakeSize), sent)), answers})
}

// received is one source's tracks and samples.
type received struct {
	tracks  []media.Track
	samples [][]media.Sample
}

// receive returns a nil error for a clean end.
func receive(t testing.TB, sent []byte) (sources []received, log string, err error) {
	c, err := greet(sent)
	if err != nil {
		return nil, "", err
	}
	var logged strings.Builder
	stream := NewStream(c, slog.New(slog.NewTextHandler(&logged, nil)))
	for err = c.Admit(); err == nil; {
		var source media.Source
		source, err = stream.Open()
		if errors.Is(err, io.EOF) && errors.Unwrap(err) == nil {
			return sources, logged.String(), nil
		} else if err != nil {
			break
		}
		r := received{source.Tracks(), make([][]media.Sample, len(source.Tracks()))}
		var s media.Sample
		for s, err = source.Next(t.Context()); err == nil; s, err = source.Next(t.Context()) {
			r.samples[s.Track] = append(r.samples[s.Track], s)
		}
		sources = append(sources, r)
		if errors.Is(err, io.EOF) && errors.Unwrap(err) == nil {
			err = nil
		}
	}
	return sources, logged.String(), err
}

func TestNameIsThePathHoweverAClientSplitsIt(t *testing.T) {
	for _, c := range [][4]string{
		{"live", "cam", "live/cam", ""},
		{"cam", "", "cam", ""},
		{"", "cam", "cam", ""},
		{"live/", "cam?key=k", "live/cam", "k"},
		{"cam?key=k", "", "cam", "k"},
		{"live?key=k", "cam", "live/cam", "k"},
		{"cam", "?key=a%2Bb&x=y", "cam", "a+b"},
		{"my%20cam", "100%", "my cam/100%", ""},
	} {
		if name, key := parseAddress(c[0], c[1]); name != c[2] || key != c[3] {
			t.Errorf("%q and %q give %q with the key %q", c[0], c[1], name, key)
		}
	}
}

func TestStrangerMaySendLittleAndIsNeverQuoted(t *testing.T) {
	if c, err := greet(newScript().Bytes()); err != nil || c.Name != "live/cam" || c.Key != "secret" {
		t.Fatalf("a good greeting gave %+v, %v", c, err)
	}
	chatty, player := newScript(), newScript()
	chatty.Reset()
	for range 2 * maxGreeting / 1000 {
		chatty.command("releaseStream", nil, strings.Repeat("secret", 170))
	}
	chatty.command("publish", nil, "cam")
	player.Reset()
	player.command("play", nil, "cam?key=secret")
	for name, sent := range map[string][]byte{"too much": chatty.Bytes(), "a player": player.Bytes(), "HTTP": []byte("POST /?key=secret HTTP/1.1\r\n")} {
		if _, err := greet(sent); err == nil || err.Error() != errNotRTMP.Error() {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestBytesAreAcknowledgedAsOftenAsThePeerAsks(t *testing.T) {
	s := newScript()
	s.send(message.TypeSetWindowAckSize, 0, []byte{0, 2, 0, 0})
	for range 100 {
		s.send(message.TypeAudio, 0, make([]byte, 1<<12))
	}
	var answers bytes.Buffer
	c, err := greetAndAnswer(s.Bytes(), &answers)
	for err = errors.Join(err, c.Admit()); err == nil; {
		_, err = c.read()
	}
	if got := describeChunks(answers.Bytes()[1+handshakeSize:]); strings.Count(got, "3@0:4") != 3 {
		t.Errorf("400 KiB in windows of 128 were answered with %s", got)
	}
}

func TestDeeplyNestedMetadataIsIgnored(t *testing.T) {
	s := newScript()
	s.send(message.TypeDataAMF0, 0, bytes.Repeat([]byte{3, 0, 1, 'a'}, 2<<20)) // objects in objects
	s.opus(0, time.Second)
	s.command("deleteStream", nil, 1.0)
	if sources, _, err := receive(t, s.Bytes()); err != nil || len(sources) != 1 {
		t.Errorf("%d sources, then %v", len(sources), err)
	}
}

func TestUnfinishedMessagesAreLimited(t *testing.T) {
	const chunk = 4 << 20
	s := newScript()
	s.send(message.TypeSetChunkSize, 0, []byte{0, chunk >> 16, 0, 0})
	for stream := byte(5); stream < 16; stream++ { // each begins a message of two chunks
		s.Write([]byte{stream, 0, 0, 0, 2 * chunk >> 16, 0, 0, byte(message.TypeVideo), 1, 0, 0, 0})
		s.Write(make([]byte, chunk))
	}
	if _, _, err := receive(t, s.Bytes()); err == nil || !strings.Contains(err.Error(), "unfinished") {
		t.Errorf("it ended with %v", err)
	}
}

func TestFinishedMessagesAreNotLimited(t *testing.T) {
	s := newScript()
	for range maxUnfinished>>20 + 2 {
		s.send(message.TypeAudio, 0, []byte{0x94}, make([]byte, 1<<20))
	}
	s.opus(0, time.Second)
	s.command("FCUnpublish", nil)
	if _, _, err := receive(t, s.Bytes()); err != nil {
		t.Error(err)
	}
}
