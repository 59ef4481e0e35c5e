package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/client/record"
)

type recordCmd struct {
	Target targetFlags `embed:""`

	Output    string        `short:"o" required:"" placeholder:"FILE" help:"The MP4 to write, or - for standard output."`
	Duration  time.Duration `placeholder:"DURATION" help:"Stop after this much, such as 10s or 2h. The default is until Ctrl-C or the broadcast's end."`
	Overwrite bool          `help:"Replace the file if it exists."`
}

func (c *recordCmd) Run() error {
	switch {
	case c.Duration < 0:
		return errors.New("--duration cannot be negative")
	case c.Output == "-" && isTerminal(os.Stdout):
		return errors.New("standard output is a terminal; pipe it to a player, as in: -o - | ffplay -")
	}
	signal.Ignore(syscall.SIGPIPE) // closing the player then fails the write, which ends the recording
	return c.Target.run(func(ctx context.Context, target *client.Target) error {
		// A player at the other end of a pipe prints its own status line, so we print none.
		status := &recordStatus{to: os.Stderr, live: isTerminal(os.Stderr) && c.Output != "-"}
		files, err := record.Record(ctx, target, record.Options{Path: c.Output, Overwrite: c.Overwrite, Duration: c.Duration, Progress: status.progress})
		status.summarize(files)
		if err == nil && len(files) == 0 {
			fmt.Fprintln(os.Stderr, "Stopped before anything was recorded.")
		}
		return err
	})
}

// recordStatus tells the user how a recording goes.
type recordStatus struct {
	to   io.Writer
	live bool // keep one line up to date

	path       string
	lineLength int
	warned     bool
}

func (s *recordStatus) progress(f record.File) {
	s.warnIfEncrypted(f)
	if s.path != "" && s.path != f.Path {
		s.say("The broadcast changed its format, so the recording goes on in %s.", f.Path)
	}
	s.path = f.Path
	if s.live {
		line := fmt.Sprintf("Recording: %v, %s. Ctrl-C stops.", f.Duration.Truncate(time.Second), megabytes(f.Bytes))
		fmt.Fprintf(s.to, "\r%-*s", s.lineLength, line)
		s.lineLength = len(line)
	}
}

func (s *recordStatus) warnIfEncrypted(f record.File) {
	if f.Encrypted && !s.warned {
		s.warned = true
		s.say("The broadcast is encrypted, and so is the recording: it plays only with the content key.")
	}
}

func (s *recordStatus) summarize(files []record.File) {
	for _, f := range files {
		s.warnIfEncrypted(f)
		s.say("Recorded %v (%s) to %s.", f.Duration.Round(100*time.Millisecond), megabytes(f.Bytes), f.Path)
		if lost := f.Lost; lost.Video > 0 || lost.Audio > 0 {
			s.say("%v of its video and %v of its audio never arrived.", lost.Video.Round(10*time.Millisecond), lost.Audio.Round(10*time.Millisecond))
		}
		if f.Lost.Breaks > 0 {
			s.say("Long breaks in the broadcast that it leaves out: %d.", f.Lost.Breaks)
		}
	}
}

// say prints a line in place of the progress.
func (s *recordStatus) say(format string, args ...any) {
	if s.lineLength > 0 {
		fmt.Fprintf(s.to, "\r%*s\r", s.lineLength+len("^C"), "")
		s.lineLength = 0
	}
	fmt.Fprintf(s.to, format+"\n", args...)
}

func megabytes(n int64) string { return fmt.Sprintf("%.1f MB", float64(n)/1e6) }
