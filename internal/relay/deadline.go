package relay

import (
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/mmf"
)

const (
	// lateAfter is the delay beyond the quickest recent delivery at which an object is late. A player whose
	// target is 300 ms has run out of media by then.
	lateAfter = 300 * time.Millisecond
	// The quickest delivery is remembered for one to two times transitMemory, so that clocks may drift.
	transitMemory = 10 * time.Second
	// maxTimedStreams bounds the LOCMAF decoders of a track. Objects on further streams have no deadline.
	maxTimedStreams = 8
)

// A deadline says which of a publisher's objects are late. A relay has no playhead, so it goes by transit time,
// which is an object's arrival time less its media time.
type deadline struct {
	// quickest is the least transit time since periodStart, and quickestBefore is that of the period before.
	quickest, quickestBefore time.Duration
	periodStart              time.Duration
	started                  bool
	// group is the highest group so far, and groupTime is the media time of its first object.
	group     uint64
	groupTime time.Duration
}

// missed takes an object that has just arrived, and reports whether it is late.
func (d *deadline) missed(now time.Duration, group uint64, m mmf.Media) bool {
	transit := now - m.Time - m.Duration
	rewound := group > d.group && m.Time < d.groupTime
	if !d.started || rewound {
		*d = deadline{quickest: transit, quickestBefore: transit, periodStart: now, started: true}
	}
	if group > d.group {
		d.group, d.groupTime = group, m.Time
	}
	if now-d.periodStart >= transitMemory {
		d.quickestBefore, d.quickest, d.periodStart = d.quickest, transit, now
	}
	d.quickest = min(d.quickest, transit)
	return transit-min(d.quickest, d.quickestBefore) > lateAfter
}

// A timeReader reads the decode times of a track's objects.
type timeReader struct {
	init     locmaf.Init
	options  locmaf.Options
	isLOCMAF bool
	decoders map[moqt.Stream]*locmaf.Decoder
}

// newTimeReader returns nil if the catalog does not tell how to read the track.
func (c *content) newTimeReader(name string, quicVarints bool) *timeReader {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry := c.entries[name]
	if entry == nil {
		return nil
	}
	init, err := locmaf.ParseInit(c.catalog.Init(entry))
	if err != nil || init.Timescale == 0 {
		return nil
	}
	return &timeReader{
		init: init, options: locmaf.Options{Version: entry.LOCMAFVersion, QUICVarints: quicVarints},
		isLOCMAF: entry.Packaging == catalog.PackagingLOCMAF, decoders: map[moqt.Stream]*locmaf.Decoder{},
	}
}

// read takes every event of the subscription's streams. The Duration is 0 unless an object has arrived and can be read.
func (r *timeReader) read(d *moqt.Data) mmf.Media {
	switch d.Kind {
	case moqt.StreamBegan:
		if r.isLOCMAF && len(r.decoders) < maxTimedStreams {
			r.decoders[d.Stream], _ = locmaf.NewDecoder(r.init, r.options) // An unknown version gets no decoder.
		}
	case moqt.StreamFinished, moqt.StreamAborted:
		delete(r.decoders, d.Stream)
	case moqt.ObjectArrived:
		if r.isLOCMAF {
			return r.readLOCMAF(r.decoders[d.Stream], d.Payload)
		}
		return r.readCMAF(d.Payload)
	}
	return mmf.Media{}
}

func (r *timeReader) readLOCMAF(decoder *locmaf.Decoder, object []byte) mmf.Media {
	if decoder == nil {
		return mmf.Media{}
	}
	chunk, err := decoder.Decode(object)
	if err != nil {
		return mmf.Media{}
	}
	var duration uint64
	for _, sample := range chunk.Samples {
		duration += uint64(sample.Duration)
	}
	return r.media(chunk.DecodeTime, duration)
}

func (r *timeReader) readCMAF(object []byte) mmf.Media {
	summary, err := bmff.Summarize(object, bmff.Defaults{Duration: r.init.DefaultDuration, Flags: r.init.DefaultFlags})
	if err != nil {
		return mmf.Media{}
	}
	return r.media(summary.DecodeTime, summary.Duration)
}

func (r *timeReader) media(decodeTime, duration uint64) mmf.Media {
	scale := r.init.Timescale
	return mmf.Media{Time: media.ToDuration(int64(decodeTime), scale), Duration: media.ToDuration(int64(duration), scale)}
}
