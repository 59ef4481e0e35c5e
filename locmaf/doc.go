// Package locmaf encodes and decodes LOCMAF, Low Overhead CMAF for Media over
// QUIC (draft-einarsson-moq-locmaf), in versions 0.3 and 0.2.
//
// A [Chunk] holds what one CMAF chunk means. An [Encoder] turns chunks into the
// payloads of MOQT objects, a [Decoder] turns them back, and a chunk is then
// read as [Chunk.Frames] or rebuilt with [Chunk.AppendCMAF]. All of them take
// the track's [Init], and none allocates once its buffers have grown.
//
// No input makes the package panic. A chunk may have 65,536 samples, and 1,024
// more samples or subsamples than bytes of data. The size of an object is for
// the transport to limit.
//
// The package is small enough to ship to a browser as WASM. Reading chunks from
// existing CMAF, and the .locmaf file format, are in the subpackage cmaf.
package locmaf
