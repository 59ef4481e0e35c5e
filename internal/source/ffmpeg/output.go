package ffmpeg

import (
	"context"
	"io"
	"math"
	"os"
	"os/exec"
	"sync"
)

// Output is a temporary file that a running ffmpeg fills. It may be read while it grows.
type Output struct {
	temporary *os.File
	stop      context.CancelFunc
	stderr    firstBytes

	mu    sync.Mutex
	grown sync.Cond
	size  int64
	ended bool
}

func start(program string, stdin io.Reader, args []string) (*Output, error) {
	temporary, err := os.CreateTemp("", "playahead-*.mp4")
	if err != nil {
		return nil, err
	}
	// Most systems can remove a file that is open. Then even a crash leaves nothing behind.
	_ = os.Remove(temporary.Name())
	ctx, stop := context.WithCancel(context.Background())
	o := &Output{temporary: temporary, stop: stop}
	o.grown.L = &o.mu
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = stdin, o, &o.stderr
	if err := cmd.Start(); err != nil {
		o.ended = true
		o.Close()
		return nil, err
	}
	go func() {
		_ = cmd.Wait() // a failure shows as a missing or cut-off file
		o.mu.Lock()
		defer o.mu.Unlock()
		o.ended = true
		o.grown.Broadcast()
	}()
	return o, nil
}

func (o *Output) Write(p []byte) (int, error) {
	n, err := o.temporary.Write(p)
	o.mu.Lock()
	defer o.mu.Unlock()
	o.size += int64(n)
	o.grown.Broadcast()
	return n, err
}

// ReadAt does not wait for bytes that are not yet written.
func (o *Output) ReadAt(p []byte, offset int64) (int, error) { return o.temporary.ReadAt(p, offset) }

// WaitForSize blocks until the file has size bytes or ffmpeg has ended, and returns the file's size.
func (o *Output) WaitForSize(size int64) int64 {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.size < size && !o.ended {
		o.grown.Wait()
	}
	return o.size
}

// Growing reports whether ffmpeg is still running.
func (o *Output) Growing() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return !o.ended
}

// Close stops ffmpeg and removes the file.
func (o *Output) Close() error {
	o.stop()
	o.WaitForSize(math.MaxInt64)
	defer os.Remove(o.temporary.Name())
	return o.temporary.Close()
}

// firstBytes keeps the start of what is written to it.
type firstBytes []byte

func (b *firstBytes) Write(p []byte) (int, error) {
	const most = 300
	*b = append(*b, p[:min(len(p), most-len(*b))]...)
	return len(p), nil
}
