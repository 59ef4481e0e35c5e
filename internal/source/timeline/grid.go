package timeline

const (
	// GridTimescale makes a frame a whole number of ticks at every common frame rate.
	GridTimescale = 120000
	// GridTolerance is how far rounding to milliseconds can move a time from a frame boundary: 1.5 ms.
	GridTolerance = GridTimescale * 3 / 2000
)

// OffGrid returns at minus the nearest multiple of frame. The time at must not be negative.
func OffGrid(at, frame int64) int64 { return (at+frame/2)%frame - frame/2 }
