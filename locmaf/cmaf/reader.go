package cmaf

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/locmaf"
)

// Reader reads one CMAF track, a header followed by chunks, from a stream.
//
// It leaves out sidx, ssix and mfra boxes: they index byte positions, which do
// not survive the trip through LOCMAF. It reads ahead, and is not safe for
// concurrent use.
type Reader struct {
	src    *bufio.Reader
	offset int64 // of the next box in src
	boxes  bytes.Buffer
	header []byte
	init   locmaf.Init
}

// NewReader reads the CMAF header from src. The error is [ErrNotCMAF] if
// remuxing would help.
func NewReader(src io.Reader) (*Reader, error) {
	r := &Reader{src: bufio.NewReader(src)}
	start, err := r.src.Peek(bmff.HeaderSize)
	startsWithSmallBox := err == nil && start[0] == 0 // the next Peek may move start
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case len(start) == 0:
		return nil, errEmpty
	case isPacked(r.src):
		return nil, errors.New("the input is already a .locmaf file")
	case isOtherVersion(r.src):
		return nil, errOtherVersion
	case !startsWithSmallBox:
		return nil, fmt.Errorf("%w: it is not MP4", ErrNotCMAF)
	}
	if _, err := r.Next(); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if r.header == nil {
		return nil, errNoHeader
	}
	return r, nil
}

var (
	errNotFragmented = fmt.Errorf("%w: it is not fragmented", ErrNotCMAF)
	errEmpty         = errors.New("the input is empty")
	errNoHeader      = errors.New("no CMAF header (ftyp and moov) comes first; put the init segment before the media segments")
)

// Header returns the CMAF header, which a catalog carries as init data. It
// stays valid, and must not be changed.
func (r *Reader) Header() []byte { return r.header }

// Init returns what an encoder needs from the header.
func (r *Reader) Init() locmaf.Init { return r.init }

// Next returns the next chunk, which is valid until the next call, or [io.EOF].
// After any other error the reader has lost its place, and is of no more use.
//
// Anything that LOCMAF's fields cannot express is returned as [locmaf.Chunk.Raw]: for example a chunk with
// several runs, sample groups or a pssh, or boxes after the last chunk. A new CMAF header is also returned as
// Raw, and Header and Init then return its values.
func (r *Reader) Next() (*locmaf.Chunk, error) {
	r.boxes.Reset()
	moofOffset := int64(-1)
	for {
		offset := r.offset
		name, size, err := r.peekBox()
		switch {
		case errors.Is(err, io.EOF) && moofOffset >= 0, name == "moof" && moofOffset >= 0:
			return nil, fmt.Errorf("the moof at byte %d has no mdat", moofOffset)
		case errors.Is(err, io.EOF) && r.boxes.Len() > 0:
			return &locmaf.Chunk{Raw: r.boxes.Bytes()}, nil
		case err != nil:
			return nil, err
		case name == "mdat" && moofOffset < 0 && r.header == nil:
			return nil, errNotFragmented
		case name == "mdat" && moofOffset < 0:
			return nil, fmt.Errorf("%w: it has samples outside fragments", ErrNotCMAF)
		case name == "moof" && r.header == nil:
			return nil, errNoHeader
		}
		isIndex := name == "sidx" || name == "ssix" || name == "mfra"
		if err := r.readBox(name, size, isIndex && moofOffset < 0); err != nil {
			return nil, err
		}
		switch name {
		case "moov":
			return r.adoptHeader()
		case "moof":
			moofOffset = offset
		case "mdat":
			chunk, err := parseChunk(r.boxes.Bytes(), &r.init, uint64(moofOffset))
			if err != nil {
				return nil, fmt.Errorf("the moof at byte %d: %w", moofOffset, err)
			}
			return chunk, nil
		}
	}
}

// peekBox returns io.EOF only where the stream ends between boxes.
func (r *Reader) peekBox() (name string, size uint64, err error) {
	least := bmff.HeaderSize
	header, err := r.src.Peek(least)
	if err == nil && bmff.Box(header).Large() {
		least += 8
		header, err = r.src.Peek(least)
	}
	if errors.Is(err, io.EOF) && len(header) > 0 {
		return "", 0, fmt.Errorf("the input is cut off in the box at byte %d", r.offset)
	}
	if err != nil {
		return "", 0, err
	}
	size = uint64(bmff.Uint32(header))
	if size == 1 {
		size = bmff.Uint64(header[bmff.HeaderSize:])
	}
	if size < uint64(least) {
		return "", 0, fmt.Errorf("%w: the box at byte %d has no valid size", ErrNotCMAF, r.offset)
	}
	return string(header[4:8]), size, nil
}

func (r *Reader) readBox(name string, size uint64, discard bool) error {
	if size > uint64(maxChunkBytes-r.boxes.Len()) {
		return fmt.Errorf("the %q box at byte %d makes a chunk of over %d MiB", name, r.offset, maxChunkBytes>>20)
	}
	var dst io.Writer = &r.boxes // grows with what arrives, not with what is claimed
	if discard {
		dst = io.Discard
	}
	_, err := io.CopyN(dst, r.src, int64(size))
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("the input is cut off in the %q box at byte %d", name, r.offset)
	}
	r.offset += int64(size)
	return err
}

func (r *Reader) adoptHeader() (*locmaf.Chunk, error) {
	header := bytes.Clone(r.boxes.Bytes())
	moov := bmff.Find(header, "moov")
	if tracks := bmff.Count(moov, "trak"); tracks != 1 {
		return nil, fmt.Errorf("%w: it has %d tracks", ErrNotCMAF, tracks)
	}
	if bmff.Find(moov, "mvex") == nil {
		return nil, errNotFragmented
	}
	init, err := locmaf.ParseInit(header)
	if err != nil {
		return nil, err
	}
	r.header, r.init = header, init
	return &locmaf.Chunk{Raw: header}, nil
}
