package cmaf

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/parse/varint"
	"github.com/playahead/playahead/locmaf"
)

// Pack writes a CMAF track as a .locmaf file: objects of version 0.3, each after
// its length, the first of them holding the CMAF header. Each object is written
// as soon as its chunk has been read.
//
// A group, and so a full header, starts at every styp, and at a sync sample a
// second or more after the last start.
func Pack(dst io.Writer, src io.Reader) error {
	var frame []byte
	for o, err := range encodeObjects(src) {
		if err != nil {
			return err
		}
		frame = append(varint.Append64(frame[:0], uint64(len(o.payload))), o.payload...)
		if _, err := dst.Write(frame); err != nil {
			return err
		}
	}
	return nil
}

// Unpack writes a .locmaf file as its CMAF header followed by canonical chunks.
// Files that were concatenated unpack as one, each with its own header.
//
// Every later release opens what Pack writes. For a file of a later version
// than this release knows, the error says so.
func Unpack(dst io.Writer, src io.Reader) error {
	for o, err := range decodeObjects(bufio.NewReader(src)) {
		if err != nil {
			return err
		}
		if _, err := dst.Write(o.cmaf); err != nil {
			return err
		}
	}
	return nil
}

// The file format stays at version 0.3, whatever later drafts bring.
var fileOptions = locmaf.Options{Version: locmaf.Version03}

// object is one object of a file in all its forms. It is valid until the next object is read.
type object struct {
	payload []byte
	chunk   *locmaf.Chunk
	cmaf    []byte // as it was read, or else canonical
	init    locmaf.Init
}

func (o *object) isHeader() bool { return bmff.Count(o.chunk.Raw, "moov") > 0 }

// readObjects takes a .locmaf file or a CMAF track.
func readObjects(src io.Reader) iter.Seq2[*object, error] {
	buffered := bufio.NewReader(src)
	if isPacked(buffered) {
		return decodeObjects(buffered)
	}
	return encodeObjects(buffered)
}

const rawBoxes = 4 // the element type of rawBoxes

var errOtherVersion = fmt.Errorf("%w: it looks like a .locmaf file of a version after 0.3, the only one that this release reads", locmaf.ErrUnsupported)

// isOtherVersion recognises a CMAF header that is framed in an unknown way. The file has no version number, so
// its framing is the only sign of a later format.
func isOtherVersion(src *bufio.Reader) bool {
	start, _ := src.Peek(32)
	return bytes.Index(start, []byte("ftyp")) > 4 && start[0] != 0 && !isPacked(src)
}

// isPacked recognises a length, a rawBoxes element and a first box that fits in it.
func isPacked(src *bufio.Reader) bool {
	start, _ := src.Peek(16)
	length, n := varint.Read64(start)
	return n > 0 && len(start) >= n+5 && start[n] == rawBoxes && uint64(bmff.Uint32(start[n+1:])) < length
}

// objects yields what next fills in, until it fails or returns io.EOF.
func objects(next func(*object) error) iter.Seq2[*object, error] {
	return func(yield func(*object, error) bool) {
		var o object
		for {
			err := next(&o)
			if errors.Is(err, io.EOF) || !yield(&o, err) || err != nil {
				return
			}
		}
	}
}

func encodeObjects(src io.Reader) iter.Seq2[*object, error] {
	var (
		reader     *Reader
		encoder    *locmaf.Encoder
		groupStart uint64
		inGroup    bool
	)
	return objects(func(o *object) (err error) {
		if reader == nil {
			if reader, err = NewReader(src); err != nil {
				return err
			}
			o.chunk = &locmaf.Chunk{Raw: reader.header}
		} else if o.chunk, err = reader.Next(); err != nil {
			return err
		}
		o.cmaf, o.init = reader.boxes.Bytes(), reader.init
		switch c := o.chunk; {
		case o.isHeader():
			if encoder, err = locmaf.NewEncoder(o.init, fileOptions); err != nil {
				return err
			}
			inGroup = false
		case len(c.Raw) > 0:
		case !inGroup, bmff.Count(c.Boxes, "styp") > 0,
			len(c.Samples) > 0 && c.Samples[0].IsSync() && c.DecodeTime-groupStart >= uint64(o.init.Timescale):
			encoder.Reset()
			groupStart, inGroup = c.DecodeTime, true
		}
		o.payload, err = encoder.Encode(o.payload[:0], o.chunk)
		return err
	})
}

func decodeObjects(src *bufio.Reader) iter.Seq2[*object, error] {
	var (
		payload bytes.Buffer
		decoder *locmaf.Decoder
		index   = -1
	)
	decodeNext := func(o *object) (err error) {
		if err := readFrame(&payload, src); err != nil {
			return err
		}
		o.payload = payload.Bytes()
		if o.chunk, err = decoder.Decode(o.payload); err != nil {
			return err
		}
		if index == 0 || o.isHeader() {
			if o.init, err = locmaf.ParseInit(o.chunk.Raw); err != nil {
				return err
			}
			if decoder, err = locmaf.NewDecoder(o.init, fileOptions); err != nil {
				return err
			}
		}
		o.cmaf, err = o.chunk.AppendCMAF(o.cmaf[:0], &o.init)
		return err
	}
	return objects(func(o *object) (err error) {
		index++
		if index == 0 {
			if _, err := src.Peek(1); errors.Is(err, io.EOF) {
				return errEmpty
			} else if err != nil {
				return err
			}
			if isOtherVersion(src) {
				return errOtherVersion
			} else if !isPacked(src) {
				return errors.New("not a .locmaf file that starts with its CMAF header")
			}
			// Raw boxes decode without knowing the track.
			if decoder, err = locmaf.NewDecoder(locmaf.Init{}, fileOptions); err != nil {
				return err
			}
		}
		if err := decodeNext(o); err != nil {
			return fmt.Errorf("object %d: %w", index, err)
		}
		return nil
	})
}

// readFrame returns io.EOF only where the file ends between objects.
func readFrame(payload *bytes.Buffer, src *bufio.Reader) error {
	var prefix []byte
	var length uint64
	for n := 0; n == 0; length, n = varint.Read64(prefix) {
		b, err := src.ReadByte()
		if err != nil {
			if len(prefix) > 0 {
				return cutOff(err)
			}
			return err
		}
		prefix = append(prefix, b)
	}
	// The limit is twice that of a chunk, because a LOCMAF header can be larger than the moof it stands for.
	if length > 2*maxChunkBytes {
		return fmt.Errorf("its length of %d bytes is over the limit of %d MiB", length, 2*maxChunkBytes>>20)
	}
	payload.Reset()
	_, err := io.CopyN(payload, src, int64(length))
	return cutOff(err)
}

func cutOff(err error) error {
	if errors.Is(err, io.EOF) {
		return errors.New("the file is cut off")
	}
	return err
}
