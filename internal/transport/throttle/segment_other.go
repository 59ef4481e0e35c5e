//go:build !linux

package throttle

// segmentSize is the whole write, as quic-go batches only on Linux.
func segmentSize(_ []byte, whole int) int { return whole }
