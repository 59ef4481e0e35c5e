package media

// Event is timed metadata, with the fields of an emsg box of version 1.
type Event struct {
	Scheme, Value       string
	ID, Flags           uint32
	Timescale, Duration uint32
	PresentationTime    uint64
	Data                []byte
}

// Size is the size of the event as an emsg box.
func (e Event) Size() uint64 {
	const fixedFields = 34
	return uint64(fixedFields + len(e.Scheme) + len(e.Value) + len(e.Data))
}

// AppendEvent adds an event to the events that precede one sample, or drops it if they
// would be too many or too large. E is Event, or a container's own form of an event.
func AppendEvent[E interface{ Size() uint64 }](events []E, event E) []E {
	const maxEvents, maxBytes = 64, 1 << 20
	if len(events) == maxEvents || totalSize(events)+event.Size() > maxBytes {
		return events
	}
	return append(events, event)
}

func totalSize[E interface{ Size() uint64 }](events []E) (size uint64) {
	for _, event := range events {
		size += event.Size()
	}
	return size
}
