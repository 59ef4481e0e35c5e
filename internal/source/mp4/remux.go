package mp4

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
)

// foreignFormat returns ffmpeg's name for a container that is not MP4, from a
// file's first bytes, and "" for anything else.
func foreignFormat(head []byte) string {
	has := func(at int, magic string) bool { return len(head) > at && bytes.HasPrefix(head[at:], []byte(magic)) }
	packets := func(first, size int) bool {
		return has(first, "G") && has(first+size, "G") && has(first+2*size, "G")
	}
	switch {
	case has(0, "\x1a\x45\xdf\xa3"):
		return "matroska"
	case packets(0, 188), packets(4, 192):
		return "mpegts"
	case has(0, "FLV\x01"):
		return "flv"
	case has(0, "RIFF") && has(8, "AVI "):
		return "avi"
	case has(0, "OggS"):
		return "ogg"
	case has(0, "fLaC"):
		return "flac"
	case has(0, "\xff\xf1"), has(0, "\xff\xf9"):
		return "aac"
	}
	return ""
}

// openForeign has ffmpeg copy the tracks into a fragmented MP4, which starts to
// play while it is being written.
func openForeign(name, format string, original input, log *slog.Logger) (*file, error) {
	ffmpeg, err := exec.LookPath("ffmpeg")
	if err != nil {
		return nil, fmt.Errorf("it is not an MP4 file and ffmpeg is not on PATH; convert it with: ffmpeg -i %s -c copy %s",
			shellWord(name), shellWord(strings.TrimSuffix(name, filepath.Ext(name))+"-remuxed.mp4"))
	}
	var firstFailure error
	// With empty_moov, ffmpeg would not convert the AAC of a transport stream.
	// MP4 cannot hold every audio codec, and one such track fails the whole copy.
	for _, audio := range [][]string{{"-map", "0:a?"}, nil} {
		s, err := startSpool(ffmpeg, original, slices.Concat(
			[]string{"-v", "error", "-protocol_whitelist", "pipe", "-f", format, "-i", "pipe:0", "-map", "0:V?"}, audio,
			[]string{"-c", "copy", "-map_chapters", "-1", "-strict", "experimental", "-frag_duration", "1000000",
				"-use_editlist", "1", "-movflags", "default_base_moof+skip_trailer", "-f", "mp4", "pipe:1"}))
		if err != nil {
			return nil, errors.New("it has to be remuxed, which failed: " + err.Error())
		}
		f, err := openMP4(name, s, log)
		if err == nil {
			if firstFailure != nil {
				f.log.Warn("leaving out the audio", "why", firstFailure.Error())
			}
			s.original = original
			return f, nil
		}
		s.Close()
		if complaint, _, _ := strings.Cut(string(s.complaints), "\n"); complaint != "" {
			err = fmt.Errorf("ffmpeg cannot copy it into MP4: %q", complaint)
		}
		firstFailure = cmp.Or(firstFailure, err)
	}
	return nil, firstFailure
}

// spool is a temporary file that a running ffmpeg fills.
type spool struct {
	temporary  *os.File
	original   io.Closer
	stop       context.CancelFunc
	complaints firstBytes

	mu    sync.Mutex
	grown sync.Cond
	size  int64
	ended bool
}

func startSpool(program string, from input, args []string) (*spool, error) {
	temporary, err := os.CreateTemp("", "playahead-*.mp4")
	if err != nil {
		return nil, err
	}
	// Where an open file can be removed, even a crash then leaves nothing behind.
	_ = os.Remove(temporary.Name())
	ctx, stop := context.WithCancel(context.Background())
	s := &spool{temporary: temporary, stop: stop}
	s.grown.L = &s.mu
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = io.NewSectionReader(from, 0, from.reach(maxMediaTime)), s, &s.complaints
	if err := cmd.Start(); err != nil {
		s.ended = true
		s.Close()
		return nil, err
	}
	go func() {
		_ = cmd.Wait() // a failure shows as a missing or cut-off file
		s.mu.Lock()
		defer s.mu.Unlock()
		s.ended = true
		s.grown.Broadcast()
	}()
	return s, nil
}

func (s *spool) Write(p []byte) (int, error) {
	n, err := s.temporary.Write(p)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.size += int64(n)
	s.grown.Broadcast()
	return n, err
}

func (s *spool) ReadAt(p []byte, offset int64) (int, error) { return s.temporary.ReadAt(p, offset) }

func (s *spool) reach(size int64) int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.size < size && !s.ended {
		s.grown.Wait()
	}
	return s.size
}

func (s *spool) growing() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.ended
}

func (s *spool) Close() error {
	s.stop()
	s.reach(maxMediaTime)
	if s.original != nil {
		s.original.Close()
	}
	defer os.Remove(s.temporary.Name())
	return s.temporary.Close()
}

// firstBytes keeps the start of what is written to it.
type firstBytes []byte

func (b *firstBytes) Write(p []byte) (int, error) {
	const most = 300
	*b = append(*b, p[:min(len(p), most-len(*b))]...)
	return len(p), nil
}
