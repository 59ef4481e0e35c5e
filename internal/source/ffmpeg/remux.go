// Package ffmpeg has the ffmpeg program remux other containers into MP4.
package ffmpeg

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os/exec"
	"slices"
	"strings"
)

// Format returns ffmpeg's name for the container that a file's first bytes
// belong to, or "" if Remux does not take that container.
func Format(head []byte) string {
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

// ErrNotInstalled says that there is no ffmpeg to run.
var ErrNotInstalled = errors.New("ffmpeg is not on PATH")

// Remux has ffmpeg copy the tracks of a container into a fragmented MP4, which open may read
// while ffmpeg is still writing. If open fails, Remux tries once more without the audio: MP4
// cannot hold every audio codec, and one such track fails the whole copy. The Output that
// open accepts is the caller's to close.
func Remux(input io.ReaderAt, size int64, format string, log *slog.Logger, open func(*Output) error) error {
	program, err := exec.LookPath("ffmpeg")
	if err != nil {
		return ErrNotInstalled
	}
	var firstFailure error
	for _, audio := range [][]string{{"-map", "0:a?"}, nil} {
		// The flags lack empty_moov, with which ffmpeg would not convert the AAC of a transport stream.
		output, err := start(program, io.NewSectionReader(input, 0, size), slices.Concat(
			[]string{"-v", "error", "-protocol_whitelist", "pipe", "-f", format, "-i", "pipe:0", "-map", "0:V?"}, audio,
			[]string{"-c", "copy", "-map_chapters", "-1", "-strict", "experimental", "-frag_duration", "1000000",
				"-use_editlist", "1", "-movflags", "default_base_moof+skip_trailer", "-f", "mp4", "pipe:1"}))
		if err != nil {
			return errors.New("it has to be remuxed, which failed: " + err.Error())
		}
		err = open(output)
		if err == nil {
			if firstFailure != nil {
				log.Warn("leaving out the audio", "why", firstFailure.Error())
			}
			return nil
		}
		output.Close()
		if message, _, _ := strings.Cut(string(output.stderr), "\n"); message != "" {
			err = fmt.Errorf("ffmpeg cannot copy it into MP4: %q", message)
		}
		firstFailure = cmp.Or(firstFailure, err)
	}
	return firstFailure
}
