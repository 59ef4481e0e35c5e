//go:build !race

// The race detector maps more memory than the cap allows.

package e2e

import (
	"bufio"
	"bytes"
	"context"
	bigendian "encoding/binary"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/client/load"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

// memoryCap is far below the size that any of the inputs claims or has. The server dies if it exceeds the cap.
const memoryCap = 512 << 20

func words(values ...uint32) (b []byte) {
	for _, v := range values {
		b = bigendian.BigEndian.AppendUint32(b, v)
	}
	return b
}

func claim(name string, size int) []byte { return append(words(uint32(size)), name...) }

func box(name string, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return append(claim(name, 8+len(body)), body...)
}

// answerTo sends the start of a request of a terabyte, and reads the answer without sending more.
func (s *server) answerTo(request string, start []byte) string {
	conn, err := net.Dial("tcp", s.addr)
	check(s.t, err)
	defer conn.Close()
	check(s.t, conn.SetDeadline(time.Now().Add(waitTimeout)))
	go fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s", request, 1<<40, start)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	check(s.t, err)
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body) // a reset may follow it
	return response.Status + ": " + string(body)
}

func TestUnderAMemoryCapWhatIsOverALimitIsRefusedAndAViewerPlaysOn(t *testing.T) {
	t.Setenv("GOMAXPROCS", "2") // the cap counts each thread's stack
	s := serve(t, "--cache", "32", "--log-level", "warn")
	check(t, unix.Prlimit(s.pid, unix.RLIMIT_DATA, &unix.Rlimit{Cur: memoryCap, Max: memoryCap}, nil))
	target, err := client.Locate(t.Context(), "http://"+s.addr+"/watch/demo", "", "")
	check(t, err)
	watching, leave := context.WithCancel(t.Context())
	defer leave()
	watched := make(chan error, 1)
	go func() {
		_, err := load.Run(watching, *target, load.Options{Viewers: 1, Duration: time.Hour, Feedback: true})
		watched <- err
	}()
	s.await("the viewer reports", func(now session) bool { return now.Reports > 0 })

	header := (&mediatest.Encoder{Heights: []int{180}}).Header()
	fragment := func(run ...uint32) []byte {
		const defaultSize, baseIsMoof = 0x10, 0x20000
		return box("moof", box("mfhd", words(0, 1)), box("traf", box("tfhd", words(baseIsMoof|defaultSize, 1, 1)), box("tfdt", words(0, 0)), box("trun", words(run...))))
	}
	var nested []byte
	for size := 1 << 20; size >= 8; size -= 8 {
		nested = append(nested, claim(map[bool]string{true: "moov", false: "trak"}[nested == nil], size)...)
	}
	for i, c := range []struct {
		what, want string
		start      []byte
	}{
		{"a moov of 4 GB", "limit", slices.Concat(box("ftyp", []byte("isom0000")), claim("moov", 4e9))},
		{"a moof of 4 GB", "limit", slices.Concat(header, claim("moof", 4e9))},
		{"an mdat of 4 GB", "limit", slices.Concat(header, fragment(0, 1), claim("mdat", 4e9))},
		{"an emsg of 4 GB", "limit", slices.Concat(header, claim("emsg", 4e9))},
		{"2 billion samples", "2000000000 samples", slices.Concat(header, fragment(0, 2e9), box("mdat", words(0)))},
		{"131,072 nested boxes", "is missing", slices.Concat(box("ftyp", []byte("isom0000")), nested)},
		{"1000 tracks", "64 tracks", (&mediatest.Encoder{Heights: slices.Repeat([]int{180}, 1000)}).Header()},
	} {
		if got := s.answerTo(fmt.Sprint("PUT /ingest/", i), c.start); !strings.HasPrefix(got, "400") || !strings.Contains(got, c.want) {
			t.Errorf("%s gets %q", c.what, got)
		}
	}
	for request, want := range map[string]string{
		"PUT /ingest/" + strings.Repeat("n", 257): "400 Bad Request: a broadcast's name has at most 256 bytes",
		"POST /clearkey":    "413",
		"PUT /api/throttle": "400",
	} {
		if got := s.answerTo(request, bytes.Repeat([]byte(" "), 100<<10)); !strings.HasPrefix(got, want) {
			t.Errorf("%.20s gets %q", request, got)
		}
	}

	s.pushEndlessGOPs()

	reports := s.session().Reports
	s.await("the same viewer goes on reporting", func(now session) bool { return reports > 0 && now.Reports > reports })
	leave()
	check(t, <-watched)
}

// pushEndlessGOPs uploads 600 MB in which no track has a second keyframe.
func (s *server) pushEndlessGOPs() {
	body, sender := io.Pipe()
	go func() {
		encoder := &mediatest.Encoder{Heights: []int{180, 270, 360, 540, 720}, FrameSize: 1e6, GOP: time.Hour}
		_, _ = sender.Write(encoder.Header()) // Send fails too
		sender.CloseWithError(encoder.Send(s.t.Context(), sender, 120*mediatest.FrameTime))
	}()
	response, err := http.Post("http://"+s.addr+"/ingest/endless", "video/mp4", body)
	check(s.t, err)
	response.Body.Close()
	if response.StatusCode != http.StatusNoContent {
		s.t.Errorf("the upload ended with %s", response.Status)
	}
}
