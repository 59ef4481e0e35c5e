package main

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

// locmafFolder is the working directory of a test, which starts with clip.locmaf.
type locmafFolder struct{ *testing.T }

func newLocmafFolder(t *testing.T) locmafFolder {
	f := locmafFolder{t}
	clip := f.read(filepath.Join("..", "..", "locmaf", "cmaf", "testdata", "clip.locmaf"))
	t.Chdir(t.TempDir())
	f.write("clip.locmaf", clip)
	return f
}

func (f locmafFolder) check(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f locmafFolder) read(name string) []byte {
	b, err := os.ReadFile(name)
	f.check(err)
	return b
}

func (f locmafFolder) write(name string, b []byte) { f.check(os.WriteFile(name, b, 0o600)) }

func (f locmafFolder) run(args ...string) error {
	ctx, err := kong.Must(&locmafCmd{}).Parse(args)
	f.check(err)
	return ctx.Run()
}

func (f locmafFolder) wantFailure(cause string, args ...string) {
	f.Helper()
	if err := f.run(args...); err == nil || !strings.Contains(err.Error(), cause) {
		f.Errorf("%v: got error %q, want one naming %q", args, err, cause)
	}
}

func (f locmafFolder) wantOnly(names string) {
	f.Helper()
	if found, _ := filepath.Glob("*"); strings.Join(found, " ") != names {
		f.Errorf("the folder holds %v, want %s", found, names)
	}
}

// redirect points a standard stream at a file until the test ends.
func (f locmafFolder) redirect(stream **os.File, name string) {
	file, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE, 0o600)
	f.check(err)
	before := *stream
	*stream = file
	f.Cleanup(func() { *stream = before; file.Close() })
}

func (f locmafFolder) shell(command string) []byte {
	f.Helper()
	var log bytes.Buffer
	sh := exec.Command("sh", "-c", command)
	sh.Stderr = &log
	out, err := sh.Output()
	if err != nil {
		f.Fatalf("%s: %v\n%s", command, err, &log)
	}
	return out
}

func TestLocmafPacksWhatItsOwnAdviceMakesAndFFmpegDecodesTheResult(t *testing.T) {
	if _, err := exec.LookPath("ffmpeg"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("ffmpeg is not installed")
	}
	f := newLocmafFolder(t)
	const movie = `"it's a movie.mp4"`
	f.shell("ffmpeg -f lavfi -i testsrc2=s=64x64:d=2 -f lavfi -i sine=d=2 -c:v libx264 -g 25 -c:a aac " + movie)
	err := f.run("pack", strings.Trim(movie, `"`), "-o", "track.locmaf")
	if err == nil {
		t.Fatal("a muxed movie was packed")
	}
	_, advice, _ := strings.Cut(err.Error(), "run: ")
	for _, stream := range []string{"0:v:0", "0:a:0"} {
		f.shell(strings.Replace(advice, "0:v:0", stream, 1))
		f.check(f.run("pack", "track.mp4", "-o", "track.locmaf"))
		f.check(f.run("unpack", "track.locmaf", "-o", "back.mp4"))
		want, got := f.shell("ffmpeg -i track.mp4 -f framemd5 -"), f.shell("ffmpeg -xerror -i back.mp4 -f framemd5 -")
		if !bytes.Equal(got, want) || bytes.Count(got, []byte("\n")) < 50 {
			t.Errorf("%s decodes to\n%s\nwant\n%s", stream, got, want)
		}
		f.check(os.Remove("track.mp4"))
	}
}

func TestLocmafStatsReadsAndWritesTheStandardStreams(t *testing.T) {
	f := newLocmafFolder(t)
	f.redirect(&os.Stdin, "clip.locmaf")
	f.redirect(&os.Stdout, "out")
	f.check(f.run("stats", "-"))
	const want = "10 samples in 6 chunks, 2.000 s bytes kbit/s overhead per chunk " +
		"samples 606 2.4 0.0 CMAF 1864 7.5 209.7 LOCMAF 943 3.8 56.2 LOCMAF saves 49.4%"
	if got := strings.Join(strings.Fields(string(f.read("out"))), " "); got != want {
		t.Errorf("got %s", got)
	}
}

func TestLocmafFailureLeavesNoFileAndKeepsAnOldOne(t *testing.T) {
	f := newLocmafFolder(t)
	f.write("cut.locmaf", f.read("clip.locmaf")[:1500])
	f.write("old", []byte("old"))
	f.wantFailure("cut.locmaf: object 4: the file is cut off", "unpack", "cut.locmaf", "-o", "new")
	f.wantFailure("cut off", "dump", "cut.locmaf", "-o", "old")
	f.wantFailure("missing.mp4", "pack", "missing.mp4", "-o", "new")
	f.wantFailure("cannot write no/folder", "unpack", "clip.locmaf", "-o", "no/folder")
	f.wantOnly("clip.locmaf cut.locmaf old")
	if string(f.read("old")) != "old" {
		t.Error("the old file changed")
	}
}

func TestLocmafInterruptionLeavesNoFile(t *testing.T) {
	f := newLocmafFolder(t)
	self, err := os.FindProcess(os.Getpid())
	f.check(err)
	err = writeWhole("out", func(io.Writer) error {
		if err := self.Signal(os.Interrupt); err != nil {
			return err
		}
		<-t.Context().Done() // like a read from a silent pipe
		return nil
	})
	if err == nil || !strings.Contains(err.Error(), "interrupted") {
		t.Errorf("got %v", err)
	}
	f.wantOnly("clip.locmaf")
}

func TestLocmafNeverWritesOverItsInput(t *testing.T) {
	f := newLocmafFolder(t)
	f.check(os.Symlink("clip.locmaf", "link"))
	f.redirect(&os.Stdin, "clip.locmaf")
	f.redirect(&os.Stdout, "clip.locmaf")
	for _, files := range [][2]string{{"clip.locmaf", "./clip.locmaf"}, {"clip.locmaf", "link"}, {"-", "clip.locmaf"}, {"link", "-"}} {
		f.wantFailure("both the input and the output", "unpack", files[0], "-o", files[1])
	}
}

func TestLocmafWritesThroughLinksAndPipesButNoBinaryToATerminal(t *testing.T) {
	f := newLocmafFolder(t)
	f.write("target", nil)
	f.check(os.Symlink("target", "link"))
	f.check(f.run("unpack", "clip.locmaf", "-o", "link"))
	if len(f.read("target")) == 0 {
		t.Error("the link was replaced")
	}
	f.shell("mkfifo pipe")
	f.redirect(&os.Stdin, "pipe") // a reader, so that opening it to write does not block
	f.check(f.run("unpack", "clip.locmaf", "-o", "pipe"))
	f.shell("test -p pipe")
	f.redirect(&os.Stdout, os.DevNull)
	f.check(f.run("unpack", "clip.locmaf"))
	f.redirect(&os.Stdout, "/dev/ptmx")
	f.wantFailure("terminal", "unpack", "clip.locmaf")
	f.check(f.run("stats", "clip.locmaf"))
}
