package mp4

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"time"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
)

// input is the bytes of a file, which may still be growing.
type input interface {
	io.ReaderAt
	io.Closer
	// WaitForSize blocks until the input has size bytes or has ended, and returns the input's size.
	WaitForSize(size int64) int64
	Growing() bool
}

// file is an MP4 file. A fragmented file is indexed bit by bit while it plays,
// since finding all the fragments of a long file takes seconds.
type file struct {
	name string
	log  *slog.Logger
	input
	*movie

	next     int64 // the offset of the first box not yet read
	complete bool
	events   []*mp4.EmsgBox // waiting for their fragment
	damage   error          // why the index ends before the file should
}

// indexAhead is how much media is indexed before it has to play.
const indexAhead = time.Minute

var errCutOff = errors.New("the file is cut off")

func openMP4(name string, in input, log *slog.Logger) (*file, error) {
	f := &file{name: name, input: in, log: log.With("file", name)}
	for f.movie == nil && !f.complete {
		f.step()
	}
	if f.movie == nil {
		if f.damage == nil || errors.Is(f.damage, errCutOff) {
			return nil, errors.New("it has no index (moov box), so its recording or download probably did not finish")
		}
		return nil, f.damage
	}
	f.complete = !f.fragmented
	for _, t := range f.playable() {
		f.markMissing(t, 0)
	}
	f.indexMore(indexAhead)
	return f, nil
}

// indexMore reads fragments until every track has a sample and some track has grown by length.
func (f *file) indexMore(length time.Duration) {
	traks := f.playable()
	from := make([]int, len(traks))
	for i, t := range traks {
		from[i] = len(t.entries)
	}
	for !f.complete {
		f.step()
		var grown time.Duration
		for i, t := range traks {
			if len(t.entries) > from[i] {
				grown = max(grown, media.ToDuration(t.nextDecodeTime-t.entries[from[i]].decodeTime, t.timescale))
			}
		}
		if grown >= length && !slices.ContainsFunc(traks, func(t *trak) bool { return len(t.entries) == 0 }) {
			return
		}
	}
}

// step reads one box. A damaged box ends the index, and the samples before it still play.
func (f *file) step() {
	err := f.readBox()
	if err == nil {
		return
	}
	f.complete = true
	if !errors.Is(err, io.EOF) && f.damage == nil {
		f.damage = err
	}
}

func (f *file) readBox() error {
	const longestHeader = 16
	left := f.WaitForSize(f.next+longestHeader) - f.next
	if left == 0 {
		return io.EOF
	}
	head := make([]byte, max(0, min(left, longestHeader)))
	if err := readFull(f, head, f.next); err != nil {
		return err
	}
	h, err := parseBoxHeader(head)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errCutOff
	case err != nil || !h.isPrintable():
		return fmt.Errorf("it has %w at byte %d", errNotABox, f.next)
	case h.size == 0:
		h.size = f.WaitForSize(maxMediaTime) - f.next
	}
	offset := f.next
	f.next += h.size
	if !f.wants(h.name) {
		return nil
	}
	limit := int64(maxFragmentBox)
	if h.name == "moov" {
		limit = maxMovieBox
	}
	if err := h.checkSize(limit); err != nil {
		return err
	}
	if f.WaitForSize(f.next) < f.next {
		return errCutOff
	}
	raw := make([]byte, h.size)
	if err := readFull(f, raw, offset); err != nil {
		return err
	}
	return f.use(box{h.name, raw, raw[h.length:], offset})
}

// wants reports whether a top-level box is read. It leaves out prft, because
// the times at which a file was recorded are wrong for a loop.
func (f *file) wants(name string) bool {
	if f.movie == nil {
		return name == "moov"
	}
	return name == "moof" || name == "emsg" || name == "moov"
}

func (f *file) use(b box) (err error) {
	switch {
	case f.movie == nil:
		m, err := parseMovie(b, f.mostSamples())
		if err == nil {
			f.movie = m
		}
		return err
	case b.name == "moov":
		return errors.New("a second movie follows the first")
	case b.name == "emsg":
		f.events = appendEmsg(f.events, b)
		return nil
	}
	var indexed [media.MaxTracks]int
	for i, t := range f.traks {
		indexed[i] = len(t.entries)
	}
	err = f.indexFragment(b, f.events)
	f.events = nil
	for i, t := range f.traks {
		f.markMissing(t, indexed[i])
	}
	return err
}

// mostSamples keeps a small file from claiming a large index. It allows one sample for each byte,
// which is safe even for a file that is cut off, since listing a sample takes four bytes or more.
func (f *file) mostSamples() int {
	if f.Growing() {
		return maxSamples
	}
	return int(min(f.WaitForSize(0), maxSamples))
}

// markMissing marks the entries whose data lies past the end of the file. They stay in
// the index, because their times tell which earlier frames can be shown without a gap.
func (f *file) markMissing(t *trak, from int) {
	for i := from; i < len(t.entries); i++ {
		e := &t.entries[i]
		end := e.offset + int64(e.size)
		e.missing = f.WaitForSize(end) < end
		if e.missing {
			f.damage, f.complete = errCutOff, true
		}
	}
}

// reportDamage warns once.
func (f *file) reportDamage() {
	if f.damage != nil {
		f.log.Warn("playing only the whole frames before the damage", "why", f.damage.Error())
		f.damage = nil
	}
}
