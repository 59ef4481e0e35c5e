// Package memtest measures memory in tests, fuzz targets and benchmarks.
package memtest

import (
	"runtime"
	"runtime/metrics"
	"testing"
)

// Allocated returns how many bytes the whole process allocates while do runs. Do not use it in a parallel test.
func Allocated(do func()) int {
	total := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(total)
	before := total[0].Value.Uint64()
	do()
	metrics.Read(total)
	return int(total[0].Value.Uint64() - before)
}

// Allowance is the most bytes that reading an input of that size may allocate. It is generous, because a sample
// can be one byte long and still take a thousand bytes to publish.
func Allowance(inputSize int) int { return 4<<20 + 2<<10*inputSize }

// CheckAllocation fails the test if read allocates more than its input's allowance.
func CheckAllocation(t testing.TB, inputSize int, read func()) {
	t.Helper()
	if got := Allocated(read); got > Allowance(inputSize) {
		t.Errorf("%d bytes of input led to the allocation of %d", inputSize, got)
	}
}

// Held returns the size of the heap after a collection.
func Held() int {
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	return int(memory.HeapAlloc)
}

// ReportPerSample reports a benchmark's time and allocated bytes per sample. samples is the total of all runs.
func ReportPerSample(b *testing.B, samples, allocated int) {
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(samples), "ns/sample")
	b.ReportMetric(float64(allocated)/float64(samples), "B/sample")
}
