package cmaf

import (
	"bytes"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/internal/parse/varint"
)

// Dump describes each object and sample of a .locmaf file, or of the file that
// [Pack] would make of a CMAF track. The text is for people, and may change.
func Dump(dst io.Writer, src io.Reader) error {
	var text bytes.Buffer
	index := 0
	for o, err := range readObjects(src) {
		if err != nil {
			return err
		}
		fmt.Fprintf(&text, "object %d: ", index)
		if len(o.chunk.Raw) > 0 {
			describeRaw(&text, o)
		} else {
			describeChunk(&text, o)
		}
		if _, err := text.WriteTo(dst); err != nil {
			return err
		}
		index++
	}
	return nil
}

func describeRaw(text *bytes.Buffer, o *object) {
	fmt.Fprintf(text, "raw, %d bytes, boxes %s\n", len(o.payload), boxNames(o.chunk.Raw))
	if !o.isHeader() {
		return
	}
	fmt.Fprintf(text, "  track %d, timescale %d", o.init.TrackID, o.init.Timescale)
	if o.init.Protected {
		fmt.Fprintf(text, ", protected with %q, IV size %d", o.init.Scheme, o.init.IVSize)
	}
	text.WriteByte('\n')
}

func describeChunk(text *bytes.Buffer, o *object) {
	c := o.chunk
	fmt.Fprintf(text, "%s, %d + %d bytes, time %d", headerKind(o.payload), len(o.payload)-len(c.Data), len(c.Data), c.DecodeTime)
	if len(c.Boxes) > 0 {
		fmt.Fprintf(text, ", boxes %s", boxNames(c.Boxes))
	}
	text.WriteByte('\n')
	for f := range c.Frames() {
		fmt.Fprintf(text, "  sample: duration %d, offset %d, size %d, flags %08x", f.Duration, f.CompositionOffset, f.Size, f.Flags)
		if f.IsSync() {
			text.WriteString(" (sync)")
		}
		if len(f.IV) > 0 {
			fmt.Fprintf(text, ", IV %x", f.IV)
		}
		for _, s := range f.Subsamples {
			fmt.Fprintf(text, ", %d clear + %d protected", s.Clear, s.Protected)
		}
		text.WriteByte('\n')
	}
}

// headerKind skips the genBoxes of a valid object to see what header it has.
func headerKind(payload []byte) string {
	const fullHeader, deltaHeader = 2, 3
	for {
		element, n := varint.Read64(payload)
		switch element {
		case fullHeader:
			return "full"
		case deltaHeader:
			return "delta"
		}
		length, m := varint.Read64(payload[n:])
		payload = payload[n+m+int(length):]
	}
}

// boxNames escapes the names, which come from the file, for a terminal.
func boxNames(boxes []byte) string {
	var names []string
	for box, rest := bmff.Next(boxes); box != nil; box, rest = bmff.Next(rest) {
		quoted := strconv.QuoteToASCII(string(box[4:8]))
		names = append(names, quoted[1:len(quoted)-1])
	}
	return strings.Join(names, " ")
}
