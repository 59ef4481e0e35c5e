package timeline

const (
	// GridTimescale gives every one of standardFrames a whole number of ticks.
	GridTimescale = 120000
	GridTolerance = GridTimescale * 3 / 2000
)

// OffGrid is how far a time that is not negative lies past the nearest multiple of frame.
func OffGrid(at, frame int64) int64 { return (at+frame/2)%frame - frame/2 }
