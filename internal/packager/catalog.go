package packager

import (
	"math"
	"strconv"
	"strings"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/protect"
)

func buildCatalog(renditions []Rendition, o Options) *catalog.Catalog {
	c := &catalog.Catalog{Version: catalog.Version, GeneratedAt: o.Start.UnixMilli()}
	var protected []*protect.Track
	for i := range renditions {
		r := &renditions[i]
		if r.protection != nil {
			protected = append(protected, r.protection)
		}
		c.InitDataList = append(c.InitDataList, catalog.InitData{ID: r.Name, Type: catalog.InitInline, Data: r.Header})
		for _, e := range r.Encodings {
			c.Tracks = append(c.Tracks, catalogTrack(r, e))
		}
	}
	c.ContentProtections = protect.ContentProtections(protected...)
	return c
}

func catalogTrack(r *Rendition, e Encoding) catalog.Track {
	t := catalog.Track{
		Name:          e.TrackName,
		Packaging:     catalog.PackagingLOCMAF,
		LOCMAFVersion: e.options.Version,
		IsLive:        new(true),
		Role:          string(r.Kind),
		Label:         strings.ReplaceAll(r.Label, "%", "％"), // MSF keeps % for variables
		Lang:          r.Language,
		RenderGroup:   new(1),
		AltGroup:      new(r.AltGroup),
		InitRef:       r.Name,
		Codec:         r.Codec,
		MIMEType:      string(r.Kind) + "/mp4",
		Timescale:     int(r.Timescale),
		Bitrate:       int64(max(r.PeakBitrate, r.AvgBitrate)),
		AvgBitrate:    int64(r.AvgBitrate),
	}
	if e.Packaging == CMAF {
		t.Packaging = catalog.PackagingCMAF
	}
	if r.protection != nil {
		t.ContentProtectionRefIDs = r.protection.RefIDs
	}
	switch r.Kind {
	case media.Audio:
		t.SampleRate, t.ChannelConfig = r.SampleRate, strconv.Itoa(r.Channels)
	case media.Video:
		t.Width, t.Height, t.Framerate = r.Width, r.Height, math.Round(r.FrameRate*1000)/1000
		if r.Sideways {
			t.DisplayWidth, t.DisplayHeight = r.Height, r.Width
		}
	}
	return t
}
