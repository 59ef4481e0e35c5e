// Package cmaf connects the LOCMAF codec to existing media. A [Reader] turns a
// CMAF track into chunks to encode. [Pack] and [Unpack] convert between CMAF and
// the .locmaf file of version 0.3, and [Dump] and [Measure] describe either.
//
// Everything streams: memory follows the largest chunk, which may be 256 MiB at
// most, and not the length of the input. After an error, what was written
// before it stays in the destination.
package cmaf

import "errors"

// ErrNotCMAF marks input that has to be remuxed first: it is not MP4, is not
// fragmented, has several tracks, or has fragments that cannot stand alone.
var ErrNotCMAF = errors.New("not a CMAF track")

const maxChunkBytes = 256 << 20
