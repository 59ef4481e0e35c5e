package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/playahead/playahead/locmaf/cmaf"
)

type locmafCmd struct {
	Pack   locmafPackCmd   `cmd:"" help:"Turn one CMAF track, with its header, into a .locmaf file."`
	Unpack locmafUnpackCmd `cmd:"" help:"Turn a .locmaf file into a fragmented MP4 file."`
	Dump   locmafDumpCmd   `cmd:"" help:"List the objects and samples of a .locmaf file or a CMAF track."`
	Stats  locmafStatsCmd  `cmd:"" help:"Compare the sample, CMAF and LOCMAF bitrates of a .locmaf file or a CMAF track."`
}

type locmafFiles struct {
	File   string `arg:"" help:"The file to read, or - for standard input."`
	Output string `short:"o" placeholder:"FILE" default:"-" help:"The file to write instead of standard output."`
}

type (
	locmafPackCmd   struct{ locmafFiles }
	locmafUnpackCmd struct{ locmafFiles }
	locmafDumpCmd   struct{ locmafFiles }
	locmafStatsCmd  struct{ locmafFiles }
)

func (c *locmafPackCmd) Run() error   { return c.convertBinary(cmaf.Pack) }
func (c *locmafUnpackCmd) Run() error { return c.convertBinary(cmaf.Unpack) }
func (c *locmafDumpCmd) Run() error   { return c.convert(cmaf.Dump) }
func (c *locmafStatsCmd) Run() error  { return c.convert(printLocmafStats) }

func (f *locmafFiles) convertBinary(work func(io.Writer, io.Reader) error) error {
	if f.Output == "-" && isTerminal(os.Stdout) {
		return errors.New("the output is binary and standard output is a terminal; name a file with -o")
	}
	return f.convert(work)
}

func (f *locmafFiles) convert(work func(io.Writer, io.Reader) error) error {
	src, name := os.Stdin, "standard input"
	if f.File != "-" {
		file, err := os.Open(f.File)
		if err != nil {
			return err
		}
		defer file.Close()
		src, name = file, f.File
	}
	if overwrites(f.Output, src) {
		return fmt.Errorf("%s is both the input and the output; name another file with -o", name)
	}
	return writeWhole(f.Output, func(dst io.Writer) error {
		err := work(dst, src)
		var named *fs.PathError
		switch {
		case err == nil || errors.As(err, &named):
			return err
		case errors.Is(err, cmaf.ErrNotCMAF):
			return fmt.Errorf("%s: %w; to make one of its video (or with 0:a:0, its audio), run: %s", name, err, remuxCommand(f.File))
		}
		return fmt.Errorf("%s: %w", name, err)
	})
}

func remuxCommand(file string) string {
	input := "INPUT"
	if file != "-" {
		input = "'" + strings.ReplaceAll(file, "'", `'\''`) + "'"
	}
	return "ffmpeg -i " + input + " -map 0:v:0 -c copy -movflags cmaf+delay_moov+frag_every_frame track.mp4"
}

func printLocmafStats(dst io.Writer, src io.Reader) error {
	s, err := cmaf.Measure(src)
	if err != nil {
		return err
	}
	if s.Chunks == 0 {
		return errors.New("it has no chunks after its header")
	}
	table := tabwriter.NewWriter(dst, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintf(table, "%d samples in %d chunks, %.3f s\n", s.Samples, s.Chunks, s.Duration.Seconds())
	fmt.Fprint(table, "\tbytes\tkbit/s\toverhead per chunk\t\n")
	row := func(name string, size int64) {
		rate := "-"
		if s.Duration > 0 {
			rate = fmt.Sprintf("%.1f", float64(size)*8/1000/s.Duration.Seconds())
		}
		fmt.Fprintf(table, "%s\t%d\t%s\t%.1f\t\n", name, size, rate, float64(size-s.SampleBytes)/float64(s.Chunks))
	}
	row("samples", s.SampleBytes)
	row("CMAF", s.CMAFBytes)
	row("LOCMAF", s.LOCMAFBytes)
	fmt.Fprintf(table, "LOCMAF saves %.1f%%\n", 100*float64(s.CMAFBytes-s.LOCMAFBytes)/float64(s.CMAFBytes))
	return table.Flush()
}
