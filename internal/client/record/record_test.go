package record

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/testkit/mediatest"
	"github.com/playahead/playahead/internal/testkit/servertest"
	"github.com/playahead/playahead/server"
)

const (
	picture = "-f lavfi -i testsrc2=s=160x90:r=25:d=4 "
	sound   = "-f lavfi -i anoisesrc=d=4:r=48000:seed=1 "
	// reordered has B-frames and a keyframe each second.
	reordered = picture + sound + "-c:v libx264 -g 25 -bf 3 -b_strategy 0 -c:a aac"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func makeClip(t *testing.T, arguments string) string {
	t.Helper()
	dir := t.TempDir()
	mediatest.FFmpeg(t, dir, arguments+" clip.mp4")
	return filepath.Join(dir, "clip.mp4")
}

// broadcastClip loops a clip as "live", and calls test in the middle of a group.
func broadcastClip(t *testing.T, config server.Config, clip string, test func(*testing.T, *servertest.Site)) {
	t.Helper()
	servertest.Run(t, config, func(t *testing.T, site *servertest.Site) {
		must(site.AddFile("live", clip))
		time.Sleep(1700 * time.Millisecond)
		test(t, site)
	})
}

// recordOne records, and checks that there is one file and no error.
func recordOne(ctx context.Context, t *testing.T, site *servertest.Site, options Options) File {
	t.Helper()
	files, err := Record(ctx, site.Target("live", ""), options)
	if err != nil || len(files) != 1 {
		t.Fatalf("got %+v, %v", files, err)
	}
	return files[0]
}

// play has ffmpeg decode a file, and fails the test if ffmpeg complains.
func play(t *testing.T, path string) mediatest.Frames {
	t.Helper()
	return mediatest.ReadReceived(t, must(os.ReadFile(path)))
}

// decrypt has mp4ff write a clear copy of a file.
func decrypt(t *testing.T, path, key string) string {
	t.Helper()
	file := must(mp4.DecodeFile(bytes.NewReader(must(os.ReadFile(path)))))
	info := must(mp4.DecryptInit(file.Init))
	var plain bytes.Buffer
	err := file.Init.Encode(&plain)
	for _, segment := range file.Segments {
		err = errors.Join(err, mp4.DecryptSegment(segment, info, must(hex.DecodeString(key))), segment.Encode(&plain))
	}
	if err = errors.Join(err, os.WriteFile(path+".clear", plain.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	return path + ".clear"
}

// wantSource checks a recording that began at a time of a clip that loops in
// round: each picture is the source's for its time, and each audio frame is
// within one frame of where the source has it.
func wantSource(t *testing.T, clip string, got mediatest.Frames, began, round time.Duration) {
	t.Helper()
	const pictureLength, soundLength = 40 * time.Millisecond, 22 * time.Millisecond
	source := mediatest.ReadSource(t, clip)
	if (len(got.Video) > 0) != (len(source.Video) > 0) || (len(got.Audio) > 0) != (len(source.Audio) > 0) {
		t.Fatalf("it has %d pictures and %d audio frames", len(got.Video), len(got.Audio))
	}
	for _, f := range got.Video {
		if f.Hash != source.Video[(f.At+began)%round/pictureLength].Hash || f.At%pictureLength != 0 {
			t.Fatalf("the picture at %v is not the source's", f.At)
		}
	}
	if len(source.Video) == 0 {
		mediatest.CheckLoop(t, source, got)
		return
	}
	for _, f := range got.Audio {
		at := (f.At + began) % round
		if atSeam := at < soundLength || at > round-soundLength; !atSeam && !slices.ContainsFunc(source.Audio, func(s mediatest.Frame) bool {
			return s.Hash == f.Hash && (s.At-source.Video[0].At-at).Abs() < soundLength
		}) {
			t.Fatalf("the sound at %v is not the source's", f.At)
		}
	}
}

// wantDuration checks ffprobe's reading, and the header's, which other players go by.
func wantDuration(t *testing.T, path string, want, slack time.Duration) {
	t.Helper()
	text := must(exec.CommandContext(t.Context(), "ffprobe", "-v", "error", "-show_entries", "format=duration", "-of", "csv=p=0", path).Output())
	probed := time.Duration(must(strconv.ParseFloat(strings.TrimSpace(string(text)), 64)) * 1e9)
	declared := time.Duration(must(mp4.ReadMP4File(path)).Moov.Mvex.Mehd.FragmentDuration) * time.Millisecond
	if (probed-want).Abs() > slack || (declared-want).Abs() > slack {
		t.Errorf("ffprobe reads %v and the header says %v, want %v", probed, declared, want)
	}
}

func TestARecordingIsTheSourceFromTimeZeroAndInSync(t *testing.T) {
	const key = "000102030405060708090a0b0c0d0e0f"
	protected := func(scheme string) server.Config {
		return server.Config{Protect: scheme, ContentKeys: []string{"101112131415161718191a1b1c1d1e1f:" + key}}
	}
	usual := makeClip(t, reordered)
	for name, c := range map[string]struct {
		clip   string
		config server.Config
	}{
		"B-frames and AAC": {clip: usual},
		"LOCMAF 0.2":       {usual, server.Config{Packagings: []string{"locmaf-0.2"}}},
		"plain CMAF":       {usual, server.Config{Packagings: []string{"cmaf"}}},
		"cenc":             {usual, protected("cenc")},
		"cbcs":             {usual, protected("cbcs")},
		"VP9 and Opus":     {clip: makeClip(t, picture+sound+"-c:v libvpx-vp9 -deadline realtime -g 25 -c:a libopus")},
		"video alone":      {clip: makeClip(t, picture+"-c:v libx264 -g 25")},
		"audio alone":      {clip: makeClip(t, sound+"-c:a aac")},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "out.mp4")
			var file File
			broadcastClip(t, c.config, c.clip, func(t *testing.T, site *servertest.Site) {
				time.Sleep(2500 * time.Millisecond) // into the second round's first group
				file = recordOne(t.Context(), t, site, Options{Path: path, Duration: 10 * time.Second})
			})
			playable := path
			if file.Encrypted {
				playable = decrypt(t, path, key)
			}
			got := play(t, playable)
			wantSource(t, c.clip, got, 0, 4*time.Second)
			if len(got.Video) > 0 && len(got.Video) < 247 || len(got.Audio) > 0 && len(got.Audio) < 468 {
				t.Errorf("it has only %d pictures and %d audio frames", len(got.Video), len(got.Audio))
			}
			if first := slices.Concat(got.Video, got.Audio)[0]; first.At != 0 || len(got.Audio) > 0 && got.Audio[0].At > 25*time.Millisecond {
				t.Errorf("it starts at %v", first.At)
			}
			wantDuration(t, path, 10*time.Second, 50*time.Millisecond)
			if file.Encrypted != (c.config.Protect != "") || file.Lost != (Losses{}) || file.Bytes != must(os.Stat(path)).Size() {
				t.Errorf("the summary is %+v", file)
			}
			if moov := must(mp4.ReadMP4File(path)).Moov; file.Encrypted && len(moov.Psshs) != 1 {
				t.Errorf("it has %d pssh boxes, want ClearKey's", len(moov.Psshs))
			}
		})
	}
}

func TestTheDemoIsRecordedAtItsBestWithAAC(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.mp4")
	servertest.Run(t, server.Config{}, func(t *testing.T, site *servertest.Site) {
		if err := site.AddDemo(); err != nil {
			t.Fatal(err)
		}
		must(Record(t.Context(), site.Target("demo", ""), Options{Path: path, Duration: 5 * time.Second}))
	})
	file := must(mp4.ReadMP4File(path))
	if traks := file.Moov.Traks; len(traks) != 2 || traks[0].Tkhd.Height>>16 != 720 || traks[1].Mdia.Minf.Stbl.Stsd.Mp4a == nil {
		t.Error("the tracks are not 720p and AAC")
	}
	data, entries := must(os.ReadFile(path)), file.Mfra.Tfra.Entries
	for _, e := range entries {
		if string(data[e.MoofOffset+4:][:4]) != "moof" {
			t.Errorf("the index points at byte %d, where no moof is", e.MoofOffset)
		}
	}
	if len(entries) < 3 {
		t.Errorf("the index has %d entries", len(entries))
	}
}

func TestJoiningLateInALongGroupRecordsFromItsKeyframe(t *testing.T) {
	clip, path := makeClip(t, strings.ReplaceAll(strings.ReplaceAll(reordered, "d=4", "d=16"), "-g 25", "-g 400")), filepath.Join(t.TempDir(), "out.mp4")
	broadcastClip(t, server.Config{}, clip, func(t *testing.T, site *servertest.Site) {
		time.Sleep(12 * time.Second)
		if file := recordOne(t.Context(), t, site, Options{Path: path, Duration: 18 * time.Second}); file.Lost != (Losses{}) {
			t.Errorf("lost %+v", file.Lost)
		}
	})
	got := play(t, path)
	wantSource(t, clip, got, 0, 16*time.Second)
	if got.Video[0].At != 0 {
		t.Errorf("the first picture is at %v", got.Video[0].At)
	}
}

func TestTheFileIsPlayableAtAnyMomentAndAfterAnInterrupt(t *testing.T) {
	clip, dir := makeClip(t, reordered), t.TempDir()
	path, killed := filepath.Join(dir, "out.mp4"), filepath.Join(dir, "killed.mp4")
	broadcastClip(t, server.Config{}, clip, func(t *testing.T, site *servertest.Site) {
		time.AfterFunc(3100*time.Millisecond, func() { _ = os.WriteFile(killed, must(os.ReadFile(path)), 0o600) })
		ctx, stop := context.WithTimeout(t.Context(), 5*time.Second)
		defer stop()
		recordOne(ctx, t, site, Options{Path: path})
	})
	// Each begins with the 0.7 s of the group that was joined.
	for name, want := range map[string]time.Duration{killed: 3500 * time.Millisecond, path: 5700 * time.Millisecond} {
		play(t, name)
		wantDuration(t, name, want, 300*time.Millisecond)
	}
}

func TestDroppedGroupsLeaveAFreezeAndNoDamage(t *testing.T) {
	clip, path := makeClip(t, reordered), filepath.Join(t.TempDir(), "out.mp4")
	var file File
	broadcastClip(t, server.Config{}, clip, func(t *testing.T, site *servertest.Site) {
		time.AfterFunc(2*time.Second, func() { site.Network.SetRate(110e3) })
		time.AfterFunc(14*time.Second, func() { site.Network.SetRate(50e6) })
		file = recordOne(t.Context(), t, site, Options{Path: path, Duration: 20 * time.Second})
	})
	got := play(t, path)
	wantSource(t, clip, got, time.Second, 4*time.Second)
	if missing := time.Duration(500-len(got.Video)) * 40 * time.Millisecond; missing < time.Second || (missing-file.Lost.Video).Abs() > 200*time.Millisecond {
		t.Errorf("%v of video is missing, and the summary says %v", missing, file.Lost.Video)
	}
	wantDuration(t, path, 20*time.Second, 50*time.Millisecond)
}

func TestAServerThatStopsLeavesAnErrorAndAWholeFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.mp4")
	broadcastClip(t, server.Config{}, makeClip(t, reordered), func(t *testing.T, site *servertest.Site) {
		time.AfterFunc(2*time.Second, site.Stop)
		if files, err := Record(t.Context(), site.Target("live", ""), Options{Path: path}); len(files) != 1 || err == nil || !strings.Contains(err.Error(), "going away") {
			t.Errorf("got %+v, %v", files, err)
		}
	})
	play(t, path)
	wantDuration(t, path, 2700*time.Millisecond, 200*time.Millisecond)
}

func TestAFileIsReplacedOnlyWhenToldToAndOnlyByARecording(t *testing.T) {
	clip, dir := makeClip(t, reordered), t.TempDir()
	path, precious := filepath.Join(dir, "out.mp4"), bytes.Repeat([]byte("precious"), 1<<17)
	if err := os.WriteFile(path, precious, 0o600); err != nil {
		t.Fatal(err)
	}
	broadcastClip(t, server.Config{}, clip, func(t *testing.T, site *servertest.Site) {
		if _, err := Record(t.Context(), site.Target("live", ""), Options{Path: path}); !errors.Is(err, fs.ErrExist) {
			t.Errorf("without overwriting: %v", err)
		}
		for _, name := range []string{path, filepath.Join(dir, "new.mp4")} {
			if _, err := Record(t.Context(), site.Target("absent", ""), Options{Path: name, Overwrite: true}); err == nil || !strings.Contains(err.Error(), `no broadcast named "absent"`) {
				t.Errorf("of an absent broadcast: %v", err)
			}
		}
		if !bytes.Equal(must(os.ReadFile(path)), precious) || len(must(os.ReadDir(dir))) != 1 {
			t.Error("a failed recording changed the folder")
		}
		if file := recordOne(t.Context(), t, site, Options{Path: path, Overwrite: true, Duration: time.Second}); file.Bytes != must(os.Stat(path)).Size() {
			t.Error("some of the old file is left")
		}
	})
	play(t, path)
}

// A smallDisk takes as much of a write as fits, as a real one does.
type smallDisk struct {
	*os.File
	room int64
}

func (d smallDisk) WriteAt(b []byte, at int64) (int, error) {
	n, err := d.File.WriteAt(b[:min(int64(len(b)), d.room-at)], at)
	if n < len(b) {
		err = &fs.PathError{Op: "write", Path: d.Name(), Err: syscall.ENOSPC}
	}
	return n, err
}

func TestAFullDiskIsNamedAndLeavesAPlayableFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.mp4")
	var files []File
	broadcastClip(t, server.Config{}, makeClip(t, reordered), func(t *testing.T, site *servertest.Site) {
		out := must(openOutput(t.Context(), path, false))
		out.to = smallDisk{out.to.(*os.File), 100_000}
		var err error
		files, err = record(t.Context(), site.Target("live", ""), Options{Path: path}, out)
		if len(files) != 1 || err == nil || !strings.HasSuffix(err.Error(), "out.mp4: the disk is full") {
			t.Fatalf("got %+v, %v", files, err)
		}
	})
	if len(play(t, path).Video) < 25 {
		t.Error("too little was kept")
	}
	wantDuration(t, path, files[0].Duration, 100*time.Millisecond)
}

// A pipeEnd is storage that can only be written to and closed.
type pipeEnd struct {
	storage
	*io.PipeWriter
}

func (p pipeEnd) Write(b []byte) (int, error) { return p.PipeWriter.Write(b) }
func (p pipeEnd) Close() error                { return p.PipeWriter.Close() }

func TestAPipeEndsWithoutFaultWhenItsReaderLeavesOrStopsReading(t *testing.T) {
	clip := makeClip(t, reordered)
	for _, leaves := range []bool{true, false} {
		broadcastClip(t, server.Config{}, clip, func(t *testing.T, site *servertest.Site) {
			ctx, stop := context.WithTimeout(t.Context(), 10*time.Second)
			defer stop()
			reader, writer := io.Pipe()
			go func() {
				must(io.CopyN(io.Discard, reader, 50_000))
				if leaves {
					reader.CloseWithError(syscall.EPIPE)
				}
			}()
			files, err := record(ctx, site.Target("live", ""), Options{}, &output{to: pipeEnd{PipeWriter: writer}, stopped: ctx.Done()})
			if err != nil || len(files) != 1 || leaves == (ctx.Err() != nil) {
				t.Errorf("got %+v, %v, and the context has %v", files, err, ctx.Err())
			}
		})
	}
}
