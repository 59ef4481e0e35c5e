package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
)

// writeWhole replaces the file at path with what write produces. If write fails or the user interrupts, the
// file is left as it was. Standard output ("-"), devices and pipes cannot be replaced, so they are written
// directly.
func writeWhole(path string, write func(io.Writer) error) error {
	if path == "-" {
		return write(os.Stdout)
	}
	existing, err := os.Stat(path)
	if err == nil && !existing.Mode().IsRegular() {
		device, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		defer device.Close()
		return write(device)
	}
	target, mode := path, fs.FileMode(0o666)
	if err == nil {
		mode = existing.Mode().Perm()
		if target, err = filepath.EvalSymlinks(path); err != nil {
			return err
		}
	}
	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()

	partial := filepath.Join(filepath.Dir(target), ".playahead-"+rand.Text())
	file, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err == nil {
		defer os.Remove(partial)
		defer file.Close()
		err = fill(interrupted, file, write)
	}
	if err == nil {
		return os.Rename(partial, target)
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok && failure.Path == partial {
		return fmt.Errorf("cannot write %s: %w", path, failure.Err)
	}
	return err
}

// fill runs write and closes the file. It returns as soon as ctx ends, as write may be blocked on standard
// input.
func fill(ctx context.Context, file *os.File, write func(io.Writer) error) error {
	done := make(chan error, 1)
	go func() { done <- write(file) }()
	select {
	case <-ctx.Done():
		return errors.New("interrupted, so nothing was written")
	case err := <-done:
		if err != nil {
			return err
		}
		return file.Close()
	}
}

// overwrites reports whether the output path names the file that src reads.
func overwrites(path string, src *os.File) bool {
	output, err := os.Stat(path)
	if path == "-" {
		output, err = os.Stdout.Stat()
	}
	if err != nil || !output.Mode().IsRegular() {
		return false
	}
	input, err := src.Stat()
	return err == nil && os.SameFile(input, output)
}

func isTerminal(f *os.File) bool {
	info, err := f.Stat()
	if err != nil || info.Mode()&fs.ModeCharDevice == 0 {
		return false
	}
	null, err := os.Stat(os.DevNull)
	return err != nil || !os.SameFile(info, null)
}
