package load_test

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	quicgo "github.com/quic-go/quic-go"

	"github.com/playahead/playahead/internal/source/mp4"
	"github.com/playahead/playahead/internal/transport/quic"
)

// The floor is bare quic-go with the server's settings. It writes each sample of
// a clip when it is due, on a stream for each track and second, and has no
// HTTP/3, MOQT, tracer, priorities or deadlines.
const (
	// floorClip makes the test binary the floor's server.
	floorClip = "PLAYAHEAD_TEST_FLOOR_CLIP"
	// A frame's header is its size and its decode time in microseconds.
	frameHeader = 8
)

func init() {
	if clip := os.Getenv(floorClip); clip != "" {
		fmt.Fprintln(os.Stderr, "the floor:", serveFloor(clip))
		os.Exit(1)
	}
}

// A frame is a node in a track's list. Its fields are set when ready is closed.
type frame struct {
	ready  chan struct{}
	data   []byte
	second time.Duration
	next   *frame
}

func serveFloor(clip string) error {
	source, err := mp4.Open(clip, slog.Default())
	if err != nil {
		return err
	}
	public, private, _ := ed25519.GenerateKey(nil)
	certificate, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private)
	if err != nil {
		return err
	}
	listener, err := quicgo.ListenAddr("127.0.0.1:0", &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}}, NextProtos: []string{"floor"},
	}, quic.Config(false))
	if err != nil {
		return err
	}
	fmt.Println(listener.Addr())
	coming := make([]atomic.Pointer[frame], len(source.Tracks()))
	for i := range coming {
		coming[i].Store(&frame{ready: make(chan struct{})})
	}
	go func() {
		for conn, err := listener.Accept(context.Background()); err == nil; conn, err = listener.Accept(context.Background()) {
			for i := range coming {
				go sendFrames(conn, coming[i].Load())
			}
		}
	}()
	for {
		s, err := source.Next(context.Background())
		if err != nil {
			return err
		}
		f, due := coming[s.Track].Load(), source.Tracks()[s.Track].Time(s.DecodeTime)
		f.data = append(binary.BigEndian.AppendUint64(nil, uint64(len(s.Data))<<32|uint64(uint32(due.Microseconds()))), s.Data...)
		f.second, f.next = due/time.Second, &frame{ready: make(chan struct{})}
		coming[s.Track].Store(f.next)
		close(f.ready)
	}
}

func sendFrames(conn *quicgo.Conn, f *frame) {
	for {
		stream, err := conn.OpenUniStreamSync(conn.Context())
		<-f.ready
		for second := f.second; err == nil && f.second == second; <-f.ready {
			_, err = stream.Write(f.data)
			f = f.next
		}
		if err != nil || stream.Close() != nil {
			return
		}
	}
}

// watchFloor follows the same schedule as load.Run, and uses the same definition of lateness.
func watchFloor(b *testing.B, address string, viewers int, mark func()) (bitsPerSecond, p99 float64) {
	var (
		began     = time.Now()
		mu        sync.Mutex
		measuring bool
		bytes     int64
		delays    []time.Duration
	)
	read := func(stream io.Reader) {
		for buffer := make([]byte, frameHeader); ; {
			if _, err := io.ReadFull(stream, buffer); err != nil {
				return
			}
			size, err := io.CopyN(io.Discard, stream, int64(binary.BigEndian.Uint32(buffer)))
			delay := time.Since(began) - time.Duration(binary.BigEndian.Uint32(buffer[4:]))*time.Microsecond
			mu.Lock()
			if measuring && err == nil {
				bytes += size
				delays = append(delays, delay)
			}
			mu.Unlock()
		}
	}
	for range viewers {
		conn, err := quicgo.DialAddr(b.Context(), address, &tls.Config{InsecureSkipVerify: true, NextProtos: []string{"floor"}}, quic.Config(false))
		if err != nil {
			b.Fatal(err)
		}
		defer conn.CloseWithError(0, "") //nolint:errcheck // it never fails
		go func() {
			for stream, err := conn.AcceptUniStream(b.Context()); err == nil; stream, err = conn.AcceptUniStream(b.Context()) {
				go read(stream)
			}
		}()
		time.Sleep(10 * time.Millisecond)
	}
	for _, wait := range []time.Duration{time.Second, measuredTime} {
		time.Sleep(wait)
		mark()
		mu.Lock()
		measuring = !measuring
		mu.Unlock()
	}
	slices.Sort(delays)
	if len(delays) == 0 {
		b.Fatal("the floor sent nothing")
	}
	return 8 * float64(bytes) / measuredTime.Seconds(), (delays[len(delays)*99/100] - delays[0]).Seconds() * 1000
}
