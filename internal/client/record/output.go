package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// pipeTimeout is how long a write to a pipe that nobody reads may delay the end of a recording.
const pipeTimeout = time.Second

// errReaderGone ends a recording to a pipe without fault: the player was closed.
var errReaderGone = errors.New("the pipe's reader has gone")

// storage is what we use of an os.File.
type storage interface {
	io.WriteCloser
	io.WriterAt
	Truncate(size int64) error
	Sync() error
}

// An output is a file, or a pipe or device, which can only be appended to.
type output struct {
	path    string
	to      storage
	isFile  bool
	created bool  // by us
	size    int64 // of the whole boxes written
	failed  bool  // nothing more may be written
	// stopped ends the wait for a pipe.
	stopped <-chan struct{}
}

// openOutput opens the file or pipe. A file that may be overwritten keeps its content until the first write.
func openOutput(ctx context.Context, path string, overwrite bool) (*output, error) {
	if path == "-" {
		return &output{path: "standard output", to: os.Stdout, stopped: ctx.Done()}, nil
	}
	o := &output{path: path, isFile: true, created: true, stopped: ctx.Done()}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		info, statErr := os.Stat(path)
		o.created, o.isFile = false, statErr != nil || info.Mode().IsRegular()
		if o.isFile && !overwrite {
			return nil, fmt.Errorf("%s: %w; give --overwrite to replace it", path, fs.ErrExist)
		}
		file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	}
	if err != nil {
		return nil, o.explain(err)
	}
	o.to = file
	return o, nil
}

// openNextFile opens the first of NAME-2.mp4, NAME-3.mp4 and so on that is free.
func openNextFile(ctx context.Context, first string) (*output, error) {
	extension := filepath.Ext(first)
	for n := 2; ; n++ {
		if o, err := openOutput(ctx, strings.TrimSuffix(first, extension)+"-"+strconv.Itoa(n)+extension, false); !errors.Is(err, fs.ErrExist) {
			return o, err
		}
	}
}

// append writes whole boxes. If it fails, a file is truncated to the boxes written before.
func (o *output) append(boxes []byte) (err error) {
	if !o.isFile {
		err = o.send(boxes)
	} else if err = o.emptyOnce(); err == nil {
		if _, err = o.to.WriteAt(boxes, o.size); err != nil {
			_ = o.to.Truncate(o.size) // the write's error says more
		}
	}
	if err != nil {
		o.failed = true
		return o.explain(err)
	}
	o.size += int64(len(boxes))
	return nil
}

func (o *output) emptyOnce() error {
	if o.size > 0 {
		return nil
	}
	return o.to.Truncate(0)
}

// send blocks on a slow reader, so that the server drops groups and the recorder does not have to buffer them.
func (o *output) send(boxes []byte) error {
	written := make(chan error, 1)
	go func() {
		_, err := o.to.Write(boxes)
		written <- err
	}()
	select {
	case err := <-written:
		return err
	case <-o.stopped:
	}
	select {
	case err := <-written:
		return err
	case <-time.After(pipeTimeout):
		return errReaderGone
	}
}

func (o *output) patch(at int64, value []byte) error {
	_, err := o.to.WriteAt(value, at)
	return o.explain(err)
}

// close closes the output. It removes a file that we created and wrote nothing to.
func (o *output) close() error {
	if o.to == os.Stdout {
		return nil
	}
	var err error
	if o.isFile && o.size > 0 {
		err = o.to.Sync() // some file systems tell only now that they are full
	}
	err = cmp.Or(err, o.to.Close())
	if o.created && o.size == 0 {
		err = os.Remove(o.path)
	}
	return o.explain(err)
}

func (o *output) explain(err error) error {
	if failure, is := errors.AsType[*fs.PathError](err); is {
		err = failure.Err
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.EPIPE), errors.Is(err, errReaderGone):
		return errReaderGone
	case errors.Is(err, syscall.ENOSPC):
		return fmt.Errorf("cannot write %s: the disk is full", o.path)
	}
	return fmt.Errorf("cannot write %s: %w", o.path, err)
}
