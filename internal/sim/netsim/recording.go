package netsim

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"
)

const (
	// slotBytes can cross a recorded link at each of its times.
	slotBytes = 1500
	maxSlots  = 1 << 24
)

// A Recording is the times at which a real link could carry 1500 bytes, in ascending order. It loops.
type Recording []time.Duration

// ReadRecording reads Mahimahi's format, gzipped: one time in milliseconds on each line.
func ReadRecording(r io.Reader) (Recording, error) {
	text, err := gzip.NewReader(r)
	if err != nil {
		return nil, err
	}
	var times Recording
	lines := bufio.NewScanner(text)
	for lines.Scan() && len(times) < maxSlots {
		ms, err := strconv.ParseUint(lines.Text(), 10, 31)
		if err != nil {
			return nil, fmt.Errorf("line %d is not a time in milliseconds", len(times)+1)
		}
		times = append(times, time.Duration(ms)*time.Millisecond)
	}
	if len(times) == 0 || !slices.IsSorted(times) || times.Length() == 0 {
		return nil, errors.New("the times must ascend, and go beyond 0")
	}
	return times, lines.Err()
}

// Length is the time after which the recording loops.
func (r Recording) Length() time.Duration { return r[len(r)-1] }

// From returns the same loop, begun later.
func (r Recording) From(start time.Duration) Recording {
	first := r.slotAt(start)
	later := make(Recording, len(r))
	for i := range later {
		later[i] = r.timeOf(first+i+1) - r.timeOf(first)
	}
	return later
}

// Rate returns what the link could carry between two times, in bit/s.
func (r Recording) Rate(from, to time.Duration) float64 {
	return float64(r.slotAt(to)-r.slotAt(from)) * slotBytes * 8 / (to - from).Seconds()
}

// slotAt returns the number of the first slot at or after a time, counting on through the loops.
func (r Recording) slotAt(t time.Duration) int {
	loops := max(t-1, 0) / r.Length()
	i, _ := slices.BinarySearch(r, t-loops*r.Length())
	return int(loops)*len(r) + i
}

func (r Recording) timeOf(slot int) time.Duration {
	return time.Duration(slot/len(r))*r.Length() + r[slot%len(r)]
}

// A Replay says when packets cross a recorded link, one after the other.
type Replay struct {
	Recording
	slot, used int // the slot in use, and how many of its bytes are
}

// Cross returns when the last byte of a packet has crossed. What a slot does not carry at its time is lost.
func (r *Replay) Cross(now time.Duration, size int) time.Duration {
	if r.timeOf(r.slot) < now {
		r.slot, r.used = r.slotAt(now), 0
	}
	for r.used += size; r.used > slotBytes; r.used -= slotBytes {
		r.slot++
	}
	return r.timeOf(r.slot)
}
